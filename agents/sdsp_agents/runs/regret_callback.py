"""The truth about a Stable-Baselines3 model, while it learns."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from sdsp_baselines import Probe, from_observations
from sdsp_baselines.audit import audited, left_as_found, many_in, setting_of
from sdsp_baselines.evaluation import NotBivariateError, q_values_of
from sdsp_baselines.policies import Player, Snapshot, reachable
from sdsp_baselines.probing import CriticErrors, Measurement, critic_errors
from sdsp_baselines.solver import showing_progress
from sdsp_gym.problem import NEEDS_ONE, Array, InputError, Problem, check_seed, warn, whole

TOLERANCE = 1e-3  # of the true values. It is a cautious bound: on SDSP-v0 they are good to about 2e-5
WATCHED = 2000  # decisions, whose rewards are all checked. Later ones are checked only at a measurement
BATCH = 4096

DISCOUNTED = (
    "gamma is {:g}, so the critic learns discounted values. They are compared with the true, undiscounted ones, and "
    "the discount shows as a negative bias. Train with gamma=1 to measure the critic alone."
)
OTHER_REWARDS = (
    "The rewards are normalised or otherwise changed, so the critic's values are no chances of success, and its errors "
    "are left out. The regret still holds. To get them, train on the rewards as they are, as with norm_reward=False."
)
NO_CRITIC = "No critic was found in {}, so only the regret is measured. To compare one, use sdsp_baselines.Probe."
NO_RMSE = (
    "The policy is no fixed function of the state, so it has no exact values, and the critic's RMSE is left out. Its "
    "bias is measured on the probe's episodes."
)


class RegretCallback(BaseCallback):
    """Logs a model's regret and its critic's errors under `truth/`. Pass it to `model.learn`, which it does not change.

    It measures at the start, after every `every` steps, and at the end. The problem is that of the model's environment.

    Args:
        every: steps, counted over all the environments as `model.num_timesteps` is.
        episodes, seed: of the `Probe` for the greedy policy's regret. The other figures need only a quarter as many.
        verbose: 1 prints each measurement's regret.

    Attributes:
        rows: a dict for each measurement, with NaN for what was left out. It has `steps`; the `regret` of the greedy
            policy, which is what `evaluate` grades; the `sampling_regret` of an actor as it samples; and `critic_bias`
            and `critic_rmse`. An actor's critic is compared with the sampling policy, and a Q-network with the greedy
            one. Each figure has a `_stderr` beside it.
        remarks: what was left out or needs care, and why. Each is also a warning.
    """

    def __init__(self, every: int = 10_000, *, episodes: int = 10_000, seed: int = 0, verbose: int = 0) -> None:
        super().__init__(verbose)
        self.every = whole("every", every, 1, 2**62)
        self.episodes = whole("episodes", episodes, 2, 10**9)
        self.seed = check_seed(seed)
        self.rows: list[dict[str, float]] = []
        self.remarks: list[str] = []

    def _on_training_start(self) -> None:
        self._first_step = self.num_timesteps
        self._first_row = len(self.rows)
        self._setting: tuple[Problem, str] | None = None
        self._has_true_rewards = True
        if getattr(self.model.get_vec_normalize_env(), "norm_reward", False):
            self._doubt_rewards()
        self._measure()

    def _on_step(self) -> bool:
        is_due = self.num_timesteps >= self._due
        if is_due or self.num_timesteps - self._first_step <= WATCHED:
            self._check_rewards()
        if is_due:
            self._measure()
        return True

    def _on_training_end(self) -> None:
        self._measure()

    def _check_rewards(self) -> None:
        steps = zip(*(self.locals.get(name, ()) for name in ("rewards", "dones", "infos")), strict=False)
        if any(reward != info.get("is_success", done and reward == 1) for reward, done, info in steps):
            self._doubt_rewards()

    def _doubt_rewards(self) -> None:
        self._has_true_rewards = False
        for row in self.rows[self._first_row :]:
            row.update(CriticErrors()._asdict())
        self._remark(OTHER_REWARDS)

    def _remark(self, remark: str) -> None:
        if remark not in self.remarks:
            self.remarks.append(remark)
            warn(remark)

    def _measure(self) -> None:
        steps = self.model.num_timesteps
        self._due = (steps // self.every + 1) * self.every
        with showing_progress(False):
            self._follow_problem()
            with _undisturbed(self.model.policy):
                figures = self._figures()

        if self.rows and self.rows[-1]["steps"] == steps:  # an update has followed the same step
            self.rows.pop()
        self.rows.append({"steps": steps, **figures})
        if self.verbose:
            print(f"Regret after {steps:,} steps: {figures['regret']:.2e} +/- {figures['regret_stderr']:.1e}")
        for name, value in figures.items():
            if not math.isnan(value):
                self.logger.record(f"truth/{name}", value)
        self.logger.record("time/total_timesteps", steps, exclude="tensorboard")
        self.logger.dump(steps)

    def _follow_problem(self) -> None:
        """A curriculum may have assigned another since the last measurement."""
        setting = setting_of(self.training_env)
        if not setting and many_in(self.training_env):
            raise InputError(f"RegretCallback measures the regret on the environment's problem. {NEEDS_ONE}")
        if not setting:
            raise InputError("RegretCallback needs a model whose environments are this package's, all of one problem.")
        if setting == self._setting:
            return
        problem, mode = self._setting = setting
        with left_as_found(self.model), audited(problem, self.model) as player:
            if player.played or player.has_memory:
                raise InputError(
                    "RegretCallback needs a model with no memory and no wrapper but VecNormalize, and "
                    f"{player.played or 'this one has memory'}. Grade it by play: simulate_in(model.get_env(), model)."
                )
        self._greedy = player
        self.remarks += [remark for remark in player.remarks if remark not in self.remarks]
        self._probe = Probe(problem, mode, self.episodes, self.seed)
        self._small_probe = Probe(problem, mode, max(self.episodes // 4, 2), self.seed)
        self._sampling = None
        if hasattr(self.model.policy, "get_distribution"):
            self._sampling = Player(problem, from_observations(self._sampling_chances), mode)
            self._sampling.context = player.context
            self._sampling.normalisers = player.normalisers

    def _figures(self) -> dict[str, float]:
        _, greedy = _ask(self._greedy, self._probe)
        learned = self._sampling or self._greedy  # the policy whose values the critic learns
        chance, found = _ask(learned, self._small_probe)
        return {
            "regret": greedy.regret,
            "regret_stderr": greedy.regret_stderr,
            "sampling_regret": found.regret if self._sampling else math.nan,
            "sampling_regret_stderr": found.regret_stderr if self._sampling else math.nan,
            **self._critic_errors(learned, chance, found)._asdict(),
        }

    def _critic_errors(self, player: Player, chance: Array, found: Measurement) -> CriticErrors:
        probe = self._small_probe
        critic = _critic_of(self.model.policy)
        if not critic:
            self._remark(NO_CRITIC.format(type(self.model.policy).__name__))
        if not critic or not self._has_true_rewards:
            return CriticErrors()
        gamma = getattr(self.model, "gamma", 1)
        if gamma != 1:
            self._remark(DISCOUNTED.format(gamma))
        batches = self._tensor(player.normalised(probe.observations)).split(BATCH)
        estimates = torch.cat(list(map(critic, batches))).double().cpu().numpy()
        try:
            truth = _expected(probe.q_values(q_values_of(player, TOLERANCE)), chance)
        except NotBivariateError:
            self._remark(NO_RMSE)
            truth = None
        return critic_errors(probe, found, _expected(estimates, chance), truth)

    def _sampling_chances(self, observations: Array) -> Any:
        policy: Any = self.model.policy
        return policy.get_distribution(self._tensor(observations)).distribution.probs[:, 1]

    def _tensor(self, observations: Array) -> torch.Tensor:
        return torch.as_tensor(observations, dtype=torch.float32, device=self.model.device)


@contextmanager
def _undisturbed(policy: Any) -> Iterator[None]:
    """Ask it in eval mode. Afterward put back its mode, and the global generators, on which a noisy network draws."""
    generators = Snapshot(reachable(None))
    modes = {module: module.training for module in policy.modules()}
    policy.set_training_mode(False)
    try:
        with torch.no_grad():
            yield
    finally:
        generators.restore_coins()
        for module, was_training in modes.items():
            module.training = was_training


def _ask(player: Player, probe: Probe) -> tuple[Array, Measurement]:
    """Its chance of accepting at each row, and what follows from that."""
    shown: Any = player.normalised(probe.observations)
    chance = player.ask(shown)
    return chance, probe.measure(chance)


def _critic_of(policy: Any) -> Callable[[torch.Tensor], torch.Tensor] | None:
    """It gives a column for the state's value, or one for each action's."""
    if hasattr(policy, "quantile_net"):  # QR-DQN
        return lambda observations: policy.quantile_net(observations).mean(dim=1)
    return getattr(policy, "predict_values", None) or getattr(policy, "q_net", None)


def _expected(values: Array, chance: Array) -> Array:
    """The value of each row, to a policy with this chance of accepting."""
    return np.asarray((1 - chance) * values[:, 0] + chance * values[:, -1])
