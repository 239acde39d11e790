"""Many runs: plans, workers, statistics and the published study."""

from sdsp_agents.sweeps.plans import MAX_RUNS, Plan, grid
from sdsp_agents.sweeps.published import SEEDS, study
from sdsp_agents.sweeps.report import summary_text
from sdsp_agents.sweeps.runner import sweep
from sdsp_agents.sweeps.workers import usable_cores

__all__ = ["MAX_RUNS", "SEEDS", "Plan", "grid", "study", "summary_text", "sweep", "usable_cores"]
