"""How any agent is asked what it does."""

from sdsp_baselines.policies.adapters import BatchError, ObservationPolicy, for_problem, from_observations, has_context
from sdsp_baselines.policies.asker import Asker, Contract, pick, rows_of
from sdsp_baselines.policies.eval_mode import evaluating
from sdsp_baselines.policies.functions import Function
from sdsp_baselines.policies.player import Player, Visits
from sdsp_baselines.policies.predictors import Predictor, as_policy
from sdsp_baselines.policies.remedies import one_row_at_a_time
from sdsp_baselines.policies.signatures import needs_no_argument, reset_of
from sdsp_baselines.policies.snapshot import Coins, Snapshot, is_users, reachable
from sdsp_baselines.policies.torch_modules import as_array, is_torch, torch
