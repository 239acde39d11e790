"""How any agent is asked what it does."""

from sdsp_baselines.policies.adapters import from_observations
from sdsp_baselines.policies.models import (
    check_columns,
    env_of,
    fitting_mode,
    needs_statistics,
    trained_on,
    view_of,
    was_normalised,
)
from sdsp_baselines.policies.player import Player
from sdsp_baselines.policies.predictors import Predictor, as_policy
from sdsp_baselines.policies.probing import pick
from sdsp_baselines.policies.wrapped_envs import Driver, frozen_copy, normalisers, setting_of, statistics, swap_logs
