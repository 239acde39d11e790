"""How any agent is asked what it does, and the audit of its answers."""

from sdsp_baselines.policies.adapters import from_observations
from sdsp_baselines.policies.audit import audited
from sdsp_baselines.policies.models import fitting_mode, mode_of, was_normalised
from sdsp_baselines.policies.player import Player
from sdsp_baselines.policies.predictors import Predictor, pick
from sdsp_baselines.policies.wrapped_envs import Driver, setting_of
