"""Train one Stable-Baselines3 agent. Nothing here can reach the solver: the watcher only receives snapshots."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import numpy as np
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule

from sdsp_agents._network import Network
from sdsp_agents._vec_env import QuietVecEnv, SDSPVecEnv
from sdsp_agents.settings import OWN
from sdsp_gym import Problem
from sdsp_gym._checks import Array
from sdsp_gym._observations import FEATURES, observe
from sdsp_gym._sampler import draw

ALGORITHMS: dict[str, Any] = {"ppo": PPO, "dqn": DQN, "a2c": A2C}
ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU, "silu": torch.nn.SiLU}
FIRST_LAYERS = ("mlp_extractor.policy_net.0", "mlp_extractor.value_net.0", "q_net.q_net.0", "q_net_target.q_net.0")

# SB3 draws from the global generators of NumPy and torch, so two runs in one process would change each other.
_ONE_AT_A_TIME = Lock()


class _Scaled(BaseFeaturesExtractor):
    def __init__(self, observation_space: Any, centre: Array, gain: Array) -> None:
        super().__init__(observation_space, centre.size)
        self.centre, self.gain = torch.tensor(centre), torch.tensor(gain)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations - self.centre) * self.gain


class _BatchDQN(DQN):
    """DQN whose environments explore independently. SB3 tosses one coin for all, and samples in a Python loop."""

    def _sample_action(self, learning_starts: int, action_noise: Any = None, n_envs: int = 1) -> tuple[Array, Array]:
        greedy = self.policy.predict(self._last_obs, deterministic=True)[0]  # type: ignore[arg-type]
        rate = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        coin = torch.rand(n_envs).numpy()
        actions = np.where(coin < rate, coin < rate / 2, greedy)
        return actions, actions

    def _store_transition(self, replay_buffer: Any, action: Array, new_obs: Any, *rest: Any) -> None:  # type: ignore[override]
        # Episodes are never truncated, so the observation after an end is never used and need not be looked up.
        replay_buffer.add(self._last_obs, new_obs, action, *rest)
        self._last_obs = new_obs


class _NoStatistics:
    """Skips SB3's loop over every info in search of episode statistics, when no log would show them."""

    def _update_info_buffer(self, infos: Any, dones: Any = None) -> None:
        pass


class _Watch(BaseCallback):
    def __init__(self, watch: Callable[[int], bool]) -> None:
        super().__init__()
        self.watch = watch

    def _on_step(self) -> bool:
        return self.watch(self.num_timesteps)


class Learner:
    """Inputs are centred and scaled while learning. The scaling is then folded into the first layer, so what is saved
    is a stock `MlpPolicy` that takes the environment's own observations and loads without this package.
    """

    def __init__(
        self, problem: Problem, algo: str, observation: str, settings: dict[str, Any], seed: int, log: str | None = None
    ) -> None:
        self.algo, self.observation, self.settings, self.seed, self.log = algo, observation, settings, seed, log
        self.tuned = settings["tuned"]
        self.centre, self.gain = _scaling(problem, observation, settings)
        parts = {key: getattr(problem, key) for key in ("n", "poisson", "arrival", "wait")}
        kind = QuietVecEnv if self.tuned and not log else SDSPVecEnv
        self.env = kind(num_envs=settings["n_envs"], observation=observation, **parts)
        self.steps_done = 0

    def learn(self, watch: Callable[[int], bool]) -> None:
        """`watch(steps so far)` is called after every step, and stops training by returning False."""
        with _ONE_AT_A_TIME, _quick_torch():
            self.model = self._build(learning=True)
            self.model.set_logger(configure(self.log, ["tensorboard"]) if self.log else Logger(None, []))
            # DQN counts its interval in episodes, the others in rollouts.
            interval = None if not self.log else max(self.settings["steps"] // 400, 1) if self.algo == "dqn" else 1
            try:
                self.model.learn(self.settings["steps"], _Watch(watch), log_interval=interval)  # type: ignore[arg-type]
            finally:
                self.steps_done = self.model.num_timesteps
                self.model.logger.close()

    def network(self) -> Network:
        weights = {name: tensor.numpy().copy() for name, tensor in self.model.policy.state_dict().items()}
        for layer in FIRST_LAYERS:
            if f"{layer}.weight" in weights:
                weights[f"{layer}.weight"] *= self.gain
                weights[f"{layer}.bias"] -= weights[f"{layer}.weight"] @ self.centre
        return Network(weights, self.settings["activation"], self.observation)

    def export(self) -> BaseAlgorithm:
        weights = {name: torch.from_numpy(array) for name, array in self.network().weights.items()}
        with _ONE_AT_A_TIME:
            model = self._build(learning=False)
        model.policy.load_state_dict(weights)
        model.num_timesteps = self.steps_done
        model.sdsp_observation = self.observation  # type: ignore[attr-defined]
        return model

    def _build(self, *, learning: bool) -> BaseAlgorithm:
        settings, kind = self.settings, ALGORITHMS[self.algo]
        arguments = {name: value for name, value in settings.items() if name not in OWN}
        policy: dict[str, Any] = {"net_arch": settings["net_arch"], "activation_fn": ACTIVATIONS[settings["activation"]]}
        if settings["decay"]:
            arguments["learning_rate"] = LinearSchedule(settings["learning_rate"], 0.0, 1.0)
        if learning:
            policy["features_extractor_class"] = _Scaled
            policy["features_extractor_kwargs"] = {"centre": self.centre, "gain": self.gain}
        if learning and self.tuned:
            policy["optimizer_kwargs"] = {"fused": True, "eps": 1e-5, "betas": tuple(settings.get("betas",(0.9,0.999)))}
            if self.algo == "dqn":
                kind, arguments["replay_buffer_kwargs"] = _BatchDQN, {"handle_timeout_termination": False}
            if not self.log:
                kind = type(kind.__name__, (_NoStatistics, kind), {})
        model = kind("MlpPolicy", self.env, policy_kwargs=policy, seed=self.seed, device="cpu", **arguments)
        if learning and settings["sharpness"]:
            self._spread_first_layer(model)
        if learning and settings["input_penalty"]:
            _penalise_inputs(model, settings["input_penalty"])
        return model

    def _spread_first_layer(self, model: BaseAlgorithm) -> None:
        """Start each first-layer unit with its edge on a state that occurs, and up to `sharpness` times steeper in t.

        SB3 starts all edges in the middle and gentle, from where a narrow burst of arrivals is never resolved.
        """
        problem, rng = self.env.problem, np.random.default_rng([self.seed, 1])
        seen = observe(problem, self.observation, draw(problem, rng, 4096))
        states = (seen - self.centre) * self.gain
        weights = model.policy.state_dict()
        for layer in (name for name in FIRST_LAYERS if f"{name}.weight" in weights):
            weight, bias = weights[f"{layer}.weight"].numpy(), weights[f"{layer}.bias"].numpy()
            if "target" in layer:
                weight[:], bias[:] = weights["q_net.q_net.0.weight"], weights["q_net.q_net.0.bias"]
                continue
            if self.observation != "count":
                weight[:, 0] *= self.settings["sharpness"] ** rng.random(bias.size)
            bias[:] = -(weight * rng.choice(states, bias.size)).sum(axis=1)


def _scaling(problem: Problem, observation: str, settings: dict[str, Any]) -> tuple[Array, Array]:
    """Inputs are (observation - centre) * gain. Times are measured against the spread of the arrivals."""
    names = FEATURES[observation]
    if not settings["tuned"]:
        return np.zeros(len(names), dtype=np.float32), np.ones(len(names), dtype=np.float32)
    early, late = problem.arrival.ppf(np.array([0.01, 0.99]))
    scales = {
        "time": ((early + late) / 2, settings["time_gain"] / max(late - early, 0.01)),
        "count": (0.5, settings["count_gain"]),
    }
    centre, gain = np.array([scales.get(name, (0.5, settings["history_gain"])) for name in names], dtype=np.float32).T
    return centre, gain


def _penalise_inputs(model: BaseAlgorithm, strength: float) -> None:
    """Group lasso: after each update, shrink the weights of every input alike. One that earns nothing reaches zero."""
    layers = [p for name, p in model.policy.named_parameters() if name.removesuffix(".weight") in FIRST_LAYERS[:3]]

    def shrink(optimizer: torch.optim.Optimizer, *_: Any) -> None:
        step = strength * optimizer.param_groups[0]["lr"]
        with torch.no_grad():
            for weight in layers:
                weight *= (1 - step / weight.norm(dim=0).clamp_min(1e-12)).clamp_min(0)

    model.policy.optimizer.register_step_post_hook(shrink)


@contextmanager
def _quick_torch() -> Iterator[None]:
    """One thread is quickest for networks this small, and gives the same numbers whatever the core count."""
    distribution = torch.distributions.Distribution
    threads, validating = torch.get_num_threads(), distribution._validate_args
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(validating)
