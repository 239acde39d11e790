"""Where the decisions come from: `Play` for `fqi`, and `WholePaths` for `fitted`."""

from sdsp_agents.learners.fitted.sources.decisions import (
    ACCEPTING,
    REJECTING,
    Advice,
    Decisions,
    Source,
    along_hires,
    following,
    joined,
)
from sdsp_agents.learners.fitted.sources.exploration import tabulated
from sdsp_agents.learners.fitted.sources.play import Play
from sdsp_agents.learners.fitted.sources.whole_paths import WholePaths
