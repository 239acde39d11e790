"""How any policy is asked what it does, its exact value, and the baselines."""

from sdsp_baselines.policies.asking import Player
from sdsp_baselines.policies.boundary import DIGITS, Band, accept_bands, has_boundary
from sdsp_baselines.policies.evaluation import NotBivariateError, evaluate, exact_value
from sdsp_baselines.policies.rivals import baselines, best_thresholds

__all__ = [
    "DIGITS",
    "Band",
    "NotBivariateError",
    "Player",
    "accept_bands",
    "baselines",
    "best_thresholds",
    "evaluate",
    "exact_value",
    "has_boundary",
]
