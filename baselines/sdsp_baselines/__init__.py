"""The exact optimum, the paper's baselines, and the tools that grade any policy against them."""

from sdsp_baselines._baselines import baselines
from sdsp_baselines._closed_forms import no_waiting_success, threshold_success
from sdsp_baselines._evaluate import evaluate
from sdsp_baselines._limit import limit
from sdsp_baselines._refinement import ToleranceWarning
from sdsp_baselines._simulate import simulate
from sdsp_baselines._solve import solve
from sdsp_baselines._structure import check_structure
from sdsp_baselines._wrapper import RegretInfo

__all__ = [
    "RegretInfo",
    "ToleranceWarning",
    "baselines",
    "check_structure",
    "evaluate",
    "limit",
    "no_waiting_success",
    "simulate",
    "solve",
    "threshold_success",
]
