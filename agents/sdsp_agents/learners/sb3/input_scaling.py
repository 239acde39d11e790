"""What the tuned learners do to their inputs and first layer. It all follows from a few decisions that they watch."""

from __future__ import annotations

from itertools import zip_longest
from typing import Any

import numpy as np
import torch
from scipy.optimize import isotonic_regression
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.dqn.policies import DQNPolicy

from sdsp_agents.learners.network import Layer
from sdsp_agents.learners.weights_file import Weights
from sdsp_agents.task import Task
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import Array

FIRST_LAYERS = ("mlp_extractor.policy_net.0", "mlp_extractor.value_net.0", "q_net.q_net.0")
TARGET_LAYER = "q_net_target.q_net.0"
PREVIEW = 0.03  # the share of the budget that is watched before learning
FEWEST, MOST = 100, 10_000  # decisions in a preview: fewer would mislead, and more add nothing
TAIL = 0.01  # the share of a column's values that its range leaves out at each end
LEAST_SPAN = 0.01
WINDOW = 0.1  # the share of arrivals over which their density is measured
LEAST_STRETCH, MOST_STRETCH = 4.0, 30.0  # a density under the first can be noise in the preview


class Scaled(BaseFeaturesExtractor):
    def __init__(self, observation_space: Any, centre: Array, gain: Array) -> None:
        super().__init__(observation_space, centre.size)
        self.centre = torch.tensor(centre)
        self.gain = torch.tensor(gain)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return (observations - self.centre) * self.gain


def preview(task: Task, settings: dict[str, Any]) -> Array:
    """(decisions, columns): what an agent observes as it rejects everyone.

    There are none if the budget is too small, or if no setting needs them, as with SB3's defaults.
    """
    is_needed = any(name == "focus" or name.endswith("_gain") for name in settings)
    size = min(int(PREVIEW * settings["steps"]), MOST) if is_needed else 0
    seen = np.empty((size if size >= FEWEST else 0, task.observation_space.low.size))
    env = task.make()
    ended = True
    for row in seen:
        if ended:
            observation, _ = env.reset()
        row[:] = observation
        observation, _, ended, _, _ = env.step(0)
    return seen


class Inputs:
    """The network sees (observation - centre) * gain, which puts the range of each column in `seen` around 0.

    The range becomes as wide as the column's setting, such as `time_gain`. One that was not seen to vary is taken to
    be 0 to 1. A column with no setting is left as it is.

    In a raw observation all that follows the time lies in 0 to 1, and means the same in every row of the table. So it
    all gets one gain, and is centred on its mean, which keeps the padding near 0.
    """

    def __init__(self, seen: Array, observation: str, settings: dict[str, Any]) -> None:
        self.seen = seen
        self.names = FEATURES[observation]
        self.centre = np.zeros(seen.shape[1], np.float32)
        self.gain = np.ones(seen.shape[1], np.float32)
        self.ranged = 1 if observation == "raw" else seen.shape[1]  # the first columns, each scaled by its own range
        if "history_gain" in settings:
            self.centre[self.ranged :] = seen[:, self.ranged :].sum(axis=0) / max(len(seen), 1)
            self.gain[self.ranged :] = settings["history_gain"]
        for column, name in zip_longest(range(self.ranged), self.names):
            width = settings.get(f"{name}_gain" if name in ("time", "count") else "history_gain")
            if width is not None:
                self.centre[column], span = _middle_and_span(seen[:, column])
                self.gain[column] = width / span

    def folded(self, weight: Array, bias: Array) -> Layer:
        """An equal first layer that takes raw observations."""
        weight = weight * self.gain
        return weight, bias - weight @ self.centre

    def folded_weights(self, policy: BasePolicy) -> Weights:
        """The `state_dict` of an equal policy that takes raw observations."""
        weights = {name: tensor.numpy().copy() for name, tensor in policy.state_dict().items()}
        for name, layer in policy.named_modules():
            if name in (*FIRST_LAYERS, TARGET_LAYER):
                weights[f"{name}.weight"], weights[f"{name}.bias"] = self.folded(*arrays_of(layer))
        return weights

    def focus(self, policy: BasePolicy, power: float, seed: int) -> None:
        """Give each first-layer unit a quantile of the arrivals, and steepen it there as far as they are dense.

        From the usual gentle start a narrow burst of arrivals is never resolved. Even arrivals change nothing.
        """
        if self.names[0] != "time" or not self.seen.size:
            return
        shares, times = arrival_curve(self.seen[:, : self.ranged])
        even = WINDOW * _middle_and_span(self.seen[:, 0])[1]  # the length of a window if arrivals were uniform
        rng = np.random.default_rng([seed, 1])
        for weight, bias in map(arrays_of, _first_layers(policy)):
            opens = (
                (1 - WINDOW) * (np.arange(bias.size) + 0.5) / bias.size
            )  # the share at which each unit's window opens
            start, middle, end = (np.interp(opens + share * WINDOW, shares, times) for share in (0, 0.5, 1))
            density = even / np.maximum(end - start, 1e-9)
            stretch = np.where(density < LEAST_STRETCH, 1, np.minimum(density, MOST_STRETCH))
            extra = weight[:, 0] * (stretch ** (power * rng.uniform(0.5, 1, bias.size)) - 1)
            weight[:, 0] += extra
            bias -= extra * (middle - self.centre[0]) * self.gain[0]
        if isinstance(policy, DQNPolicy):
            policy.q_net_target.load_state_dict(policy.q_net.state_dict())


def arrays_of(layer: Any) -> Layer:
    """Of a `torch.nn.Linear`, with which they share their memory."""
    return layer.weight.detach().numpy(), layer.bias.detach().numpy()


def _first_layers(policy: BasePolicy) -> list[Any]:
    return [layer for name, layer in policy.named_modules() if name in FIRST_LAYERS]


def arrival_curve(seen: Array) -> tuple[Array, Array]:
    """(shares, times), both rising: by each time, that share of the candidates has arrived. Time is column 0.

    The count grows as they arrive, so this is the isotonic regression of the count on time, with a point at the centre
    of each of its steps. Where time is the only column, the decisions stand in for the arrivals.
    """
    times, group, sizes = np.unique(seen[:, 0], return_inverse=True, return_counts=True)
    counts = np.bincount(group, seen[:, 1]) / sizes if seen.shape[1] > 1 else np.cumsum(sizes)
    fit = isotonic_regression(counts, weights=sizes)
    starts = fit.blocks[:-1]
    low, high = np.quantile(fit.x[group], [0.05, 0.99])  # the fit is wild at its very ends
    if high - low < 1e-6:
        return np.array([0.0, 1.0]), np.array([0.0, 1.0])
    return (fit.x[starts] - low) / (high - low), np.add.reduceat(times * sizes, starts) / fit.weights


def _middle_and_span(values: Array) -> tuple[float, float]:
    """A range ends at 1 at most. A count can pass that, but its long tail would push the boundary off centre."""
    low, high = np.quantile(values, [TAIL, 1 - TAIL]).clip(max=1) if values.size else (0, 0)
    return ((low + high) / 2, max(high - low, LEAST_SPAN)) if high - low > 1e-6 else (0.5, 1.0)


def penalise_inputs(policy: BasePolicy, strength: float) -> None:
    """The group lasso, by its proximal step: after each update, the weights of every input lose the same length.

    Those of an input that earns nothing reach exactly zero.
    """
    weights = [layer.weight for layer in _first_layers(policy)]

    def shrink(optimizer: torch.optim.Optimizer, *_: Any) -> None:
        step = strength * optimizer.param_groups[0]["lr"]
        with torch.no_grad():
            for weight in weights:
                weight.mul_((1 - step / weight.norm(dim=0).clamp_min(1e-12)).clamp_min(0))

    policy.optimizer.register_step_post_hook(shrink)
