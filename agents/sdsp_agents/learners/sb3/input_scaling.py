"""What the tuned learners do to their inputs and first layer. It uses the arrival distribution, never the solver."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from sdsp_gym.episodes import features
from sdsp_gym.problem import Array, Problem

FIRST_LAYERS = ("mlp_extractor.policy_net.0", "mlp_extractor.value_net.0", "q_net.q_net.0")
TARGET_LAYER = "q_net_target.q_net.0"
WINDOW = 0.1  # the share of arrivals over which their density is measured
MOST_STRETCH = 30.0


class Scaled(BaseFeaturesExtractor):
    def __init__(self, observation_space: Any, centre: Array, gain: Array) -> None:
        super().__init__(observation_space, centre.size)
        self.centre, self.gain = torch.tensor(centre), torch.tensor(gain)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations - self.centre) * self.gain


class Inputs:
    """The network sees (observation - centre) * gain. An input with no gain in the settings is left as it is."""

    def __init__(self, problem: Problem, observation: str, settings: dict[str, Any]) -> None:
        self.arrival, self.names = problem.arrival, features(problem, observation)
        early, late = self.arrival.ppf(np.array([0.01, 0.99]))
        self.span = max(late - early, 0.01)
        pairs = []
        for name in self.names:
            gain = settings.get(f"{name}_gain" if name in ("time", "count") else "history_gain")
            if gain is None:
                pairs.append((0.0, 1.0))
            else:
                pairs.append(((early + late) / 2, gain / self.span) if name == "time" else (0.5, gain))
        self.centre, self.gain = np.array(pairs, dtype=np.float32).T.copy()

    def folded(self, policy: BasePolicy) -> dict[str, Array]:
        """The weights of an equal network that takes raw observations."""
        weights = {name: tensor.numpy().copy() for name, tensor in policy.state_dict().items()}
        for layer in (*FIRST_LAYERS, TARGET_LAYER):
            if f"{layer}.weight" in weights:
                weights[f"{layer}.weight"] *= self.gain
                weights[f"{layer}.bias"] -= weights[f"{layer}.weight"] @ self.centre
        return weights

    def focus(self, policy: BasePolicy, power: float, seed: int) -> None:
        """Give each first-layer unit a quantile of the arrivals, and steepen it there as far as they are dense.

        From the usual gentle start a narrow burst of arrivals is never resolved. Uniform arrivals change nothing.
        """
        if self.names[0] != "time":
            return
        weights, rng = policy.state_dict(), np.random.default_rng([seed, 1])
        for layer in (name for name in FIRST_LAYERS if f"{name}.weight" in weights):
            weight, bias = weights[f"{layer}.weight"].numpy(), weights[f"{layer}.bias"].numpy()
            opens = (1 - WINDOW) * (np.arange(bias.size) + 0.5) / bias.size
            start, middle, end = (self.arrival.ppf(opens + share * WINDOW) for share in (0, 0.5, 1))
            stretch = np.clip(WINDOW * self.span / np.maximum(end - start, 1e-9), 1, MOST_STRETCH)
            extra = weight[:, 0] * (stretch ** (power * rng.uniform(0.5, 1, bias.size)) - 1)
            weight[:, 0] += extra
            bias -= extra * (middle - self.centre[0]) * self.gain[0]
        if f"{TARGET_LAYER}.weight" in weights:
            for part in ("weight", "bias"):
                weights[f"{TARGET_LAYER}.{part}"].copy_(weights[f"{FIRST_LAYERS[-1]}.{part}"])


def penalise_inputs(policy: BasePolicy, strength: float) -> None:
    """The group lasso, by its proximal step: after each update, the weights of every input lose the same length.

    Those of an input that earns nothing reach exactly zero.
    """
    layers = [weight for name, weight in policy.named_parameters() if name.removesuffix(".weight") in FIRST_LAYERS]

    def shrink(optimizer: torch.optim.Optimizer, *_: Any) -> None:
        step = strength * optimizer.param_groups[0]["lr"]
        with torch.no_grad():
            for weight in layers:
                weight.mul_((1 - step / weight.norm(dim=0).clamp_min(1e-12)).clamp_min(0))

    policy.optimizer.register_step_post_hook(shrink)
