"""The optimum: the recursion and its grids, the large-n limit, and the paper's closed forms."""

import sys

from sdsp_baselines.solver.bands import (
    BAND_HEADINGS,
    Band,
    VariantBand,
    accept_bands,
    band_rows,
    counts_text,
    has_boundary,
    may_come,
    spread_over,
)
from sdsp_baselines.solver.best_known import advantage, reference, warn_if_beaten
from sdsp_baselines.solver.closed_forms import no_waiting_success, threshold_success
from sdsp_baselines.solver.counts import Counts, counts_for
from sdsp_baselines.solver.large_n import Limit, after, has_limit, limit, limit_of
from sdsp_baselines.solver.recursion import NONE, BackwardPass, Grid, Recursion, Waits, grids_for, stay_chances
from sdsp_baselines.solver.refinement import (
    ToleranceWarning,
    check_tolerance,
    extrapolate,
    progress_bar,
    refine,
    showing_progress,
)
from sdsp_baselines.solver.rule import Rule, States, full_states, keywords_of
from sdsp_baselines.solver.size_limits import (
    MAX_HIRES_TIMES_SIZE,
    TooLargeError,
    check_size,
    states_per_cell,
    why_too_large,
)
from sdsp_baselines.solver.solution import TOLERANCE, Solution, optimum, solve
from sdsp_baselines.solver.tables import Table, table_depth, tabulate, without_rounding

# A user may have pickled a solution or a rule with 0.2.0, and that names classes by these modules.
for _module in ("departures", "grid", "reviews"):
    sys.modules[f"{__name__}.{_module}"] = sys.modules[f"{__name__}.recursion"]
