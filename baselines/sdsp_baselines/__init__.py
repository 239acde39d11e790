"""The exact optimum, the paper's baselines, and the tools that grade any policy against them."""

from sdsp_baselines.evaluation import baselines, evaluate, q_values
from sdsp_baselines.grading import RegretInfo, check_structure, simulate, simulate_in
from sdsp_baselines.policies import from_observations
from sdsp_baselines.probing import Probe
from sdsp_baselines.solver import ToleranceWarning, limit, no_waiting_success, solve, threshold_success

__all__ = [
    "Probe",
    "RegretInfo",
    "ToleranceWarning",
    "baselines",
    "check_structure",
    "evaluate",
    "from_observations",
    "limit",
    "no_waiting_success",
    "q_values",
    "simulate",
    "simulate_in",
    "solve",
    "threshold_success",
]

# Gymnasium stores a wrapper in an EnvSpec by its module. This one will not move.
RegretInfo.__module__ = __name__
