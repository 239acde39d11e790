"""How any policy is asked what it does, its exact value, and the baselines."""

from sdsp_baselines.policies.adapters import from_observations
from sdsp_baselines.policies.asking import Player
from sdsp_baselines.policies.boundary import DIGITS, Band, VariantBand, accept_bands, has_boundary
from sdsp_baselines.policies.evaluation import NotBivariateError, evaluate, exact_value
from sdsp_baselines.policies.models import (
    check_columns,
    env_of,
    fitting_mode,
    needs_statistics,
    trained_on,
    view_of,
    was_normalised,
)
from sdsp_baselines.policies.predictors import Predictor, as_policy
from sdsp_baselines.policies.probing import pick
from sdsp_baselines.policies.rivals import baselines
from sdsp_baselines.policies.thresholds import best_thresholds
from sdsp_baselines.policies.wrapped import Driver, frozen_copy, normalisers, setting_of, statistics, swap_logs

__all__ = [
    "DIGITS",
    "Band",
    "Driver",
    "NotBivariateError",
    "Player",
    "Predictor",
    "VariantBand",
    "accept_bands",
    "as_policy",
    "baselines",
    "best_thresholds",
    "check_columns",
    "env_of",
    "evaluate",
    "exact_value",
    "fitting_mode",
    "from_observations",
    "frozen_copy",
    "has_boundary",
    "needs_statistics",
    "normalisers",
    "pick",
    "setting_of",
    "statistics",
    "swap_logs",
    "trained_on",
    "view_of",
    "was_normalised",
]
