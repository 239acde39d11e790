"""The optimum: the recursion and its grids, the large-n limit, and the paper's closed forms."""

from sdsp_baselines.solver.best_known import advantage, reference
from sdsp_baselines.solver.closed_forms import no_waiting_success, threshold_success
from sdsp_baselines.solver.counts import Counts, accept_value
from sdsp_baselines.solver.departures import Waits
from sdsp_baselines.solver.grid import NONE, Grid, Grids
from sdsp_baselines.solver.large_n import Limit, after, has_limit, limit
from sdsp_baselines.solver.recursion import sweep
from sdsp_baselines.solver.refinement import (
    ToleranceWarning,
    TooLargeError,
    check_size,
    check_tolerance,
    progress_bar,
    refine,
    showing_progress,
    why_too_large,
)
from sdsp_baselines.solver.rule import Rule
from sdsp_baselines.solver.solution import TOLERANCE, Solution, optimum, solve

__all__ = [
    "NONE",
    "TOLERANCE",
    "Counts",
    "Grid",
    "Grids",
    "Limit",
    "Rule",
    "Solution",
    "ToleranceWarning",
    "TooLargeError",
    "Waits",
    "accept_value",
    "advantage",
    "after",
    "check_size",
    "check_tolerance",
    "has_limit",
    "limit",
    "no_waiting_success",
    "optimum",
    "progress_bar",
    "reference",
    "refine",
    "showing_progress",
    "solve",
    "sweep",
    "threshold_success",
    "why_too_large",
]
