"""Train one Stable-Baselines3 agent."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import stable_baselines3
import torch
from stable_baselines3 import DQN
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.utils import LinearSchedule

from sdsp_agents.learners.job import Setup
from sdsp_agents.learners.network import DIVERGED, Network
from sdsp_agents.learners.sb3.export import policy_arguments, zipped
from sdsp_agents.learners.sb3.input_scaling import Inputs, Scaled, arrays_of, penalise_inputs, preview
from sdsp_agents.learners.sb3.quiet_env import QuietVecEnv
from sdsp_agents.learners.settings import OWN
from sdsp_agents.learners.weights_file import Weights
from sdsp_agents.task import Task
from sdsp_gym.problem import Array, InputError


class _BatchDQN(DQN):
    """DQN whose environments explore independently. SB3 tosses one coin for all, and samples in a Python loop."""

    def _sample_action(self, learning_starts: int, action_noise: Any = None, n_envs: int = 1) -> tuple[Array, Array]:
        greedy = self.policy.predict(self._last_obs, deterministic=True)[0]  # type: ignore[arg-type]
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        coin = torch.rand(n_envs).numpy()
        actions = np.where(coin < rate, coin < rate / 2, greedy)  # of those that explore, half accept
        return actions, actions

    def _store_transition(self, replay_buffer: Any, action: Array, new_obs: Any, *rest: Any) -> None:
        # Episodes are never truncated, so the observation after an end is never used and need not be looked up.
        replay_buffer.add(self._last_obs, new_obs, action, *rest)
        self._last_obs = new_obs


class _NoStatistics:
    """Skips SB3's loop over every info in search of episode statistics, when no log would show them."""

    def _update_info_buffer(self, infos: Any, dones: Any = None) -> None:
        pass


class SB3Learner:
    """It spends the first few steps on a preview, by which inputs are centred and scaled while it learns.

    The scaling is then folded into the first layer, so what is saved is a stock `MlpPolicy` that takes the
    environment's own observations and loads without this package.

    SB3 draws from the global generators of NumPy and torch, so only one learner may work at a time in a process.
    """

    def __init__(self, task: Task, setup: Setup) -> None:
        self.task = task
        self.setup = setup
        self.kind = getattr(stable_baselines3, setup.saved_as)
        self.inputs = Inputs(preview(task, setup.settings), task.observation, setup.settings)
        self.settings = setup.settings | {"steps": setup.settings["steps"] - len(self.inputs.seen)}
        copies = setup.settings["n_envs"]
        self.env = task.make_sb3(copies) if setup.sb3_defaults or setup.log else QuietVecEnv(task, copies)
        with _quick_torch():
            self.model = self._build(learning=True)

    @property
    def steps_done(self) -> int:
        return len(self.inputs.seen) + self.model.num_timesteps

    def log_value(self, name: str, value: float | None) -> None:
        self.model.logger.record(name, value)

    def learn(self, watch: Callable[[int], bool]) -> None:
        steps = self.settings["steps"]
        interval: Any = None
        if self.setup.log:
            self.model.set_logger(configure(self.setup.log, ["tensorboard"]))
            interval = max(steps // 400, 1) if self.kind is DQN else 1  # DQN's is in episodes, the others' in rollouts
        else:
            self.model.set_logger(Logger(None, []))
        try:
            with _quick_torch():
                self.model.learn(steps, lambda *_: watch(self.steps_done), log_interval=interval)
        except RuntimeError:
            self.network()  # names the cause, if it is divergence
            raise
        finally:
            self.model.logger.close()

    def network(self) -> Network:
        policy: Any = self.model.policy
        if not all(weight.isfinite().all() for weight in policy.parameters()):  # the critic's too
            raise InputError(DIVERGED)
        modules = policy.q_net.q_net if self.kind is DQN else [*policy.mlp_extractor.policy_net, policy.action_net]
        layers = [arrays_of(module) for module in modules if isinstance(module, torch.nn.Linear)]
        layers[0] = self.inputs.folded(*layers[0])
        return Network(layers, self.settings["activation"], self.task.observation, self.setup.label)

    def weights(self) -> Weights:
        return self.inputs.folded_weights(self.model.policy)

    def export(self) -> bytes:
        model = self._build(learning=False)
        if isinstance(model, DQN):
            model.exploration_rate = model.exploration_final_eps
        return zipped(model, self)

    def _build(self, *, learning: bool) -> BaseAlgorithm:
        """The model that is `learning`, or else a stock one to save its weights in."""
        settings = self.settings
        kind = self.kind
        arguments = {name: value for name, value in settings.items() if name not in OWN}
        policy = policy_arguments(settings)
        if settings.get("decay"):
            arguments["learning_rate"] = _falling_rate(kind, settings)
        if learning:
            policy["features_extractor_class"] = Scaled
            policy["features_extractor_kwargs"] = {"centre": self.inputs.centre, "gain": self.inputs.gain}
        if learning and not self.setup.sb3_defaults:
            policy["optimizer_kwargs"] = {"fused": True, "eps": 1e-5}
            if kind is DQN:
                kind = _BatchDQN
                arguments["replay_buffer_kwargs"] = {"handle_timeout_termination": False}
            if not self.setup.log:
                kind = type(kind.__name__, (_NoStatistics, kind), {})
        model = kind("MlpPolicy", self.env, policy_kwargs=policy, seed=self.task.seed, device="cpu", **arguments)
        if learning and settings.get("focus"):
            self.inputs.focus(model.policy, settings["focus"], self.task.seed)
        if learning and settings.get("input_penalty"):
            penalise_inputs(model.policy, settings["input_penalty"])
        return model


def _falling_rate(kind: type[BaseAlgorithm], settings: dict[str, Any]) -> LinearSchedule | float:
    """SB3 reads the rate after a rollout, so a line down to 0 would waste the last. It stops one rollout short."""
    given = {name: part.default for name, part in inspect.signature(kind).parameters.items()} | settings
    start = given["learning_rate"]
    length = given["train_freq" if kind is DQN else "n_steps"]
    share = settings["n_envs"] * length / settings["steps"]
    return LinearSchedule(start, start * share, 1 - share) if share < 1 else start


@contextmanager
def _quick_torch() -> Iterator[None]:
    """One thread is quickest for networks this small, and gives the same numbers whatever the core count."""
    distribution = torch.distributions.Distribution
    threads = torch.get_num_threads()
    validating = distribution._validate_args
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(validating)
