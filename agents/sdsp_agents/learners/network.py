"""A trained agent as plain arrays: it loads without unpickling and acts without torch."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sdsp_gym.episodes import FEATURES, features
from sdsp_gym.problem import Array, InputError, Problem, one_of

DIVERGED = "Training diverged: the weights are no longer finite. Lower learning_rate."
ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "silu": lambda x: x * (1 + np.tanh(x / 2)) / 2,
}


class Network:
    """The deterministic policy of an SB3 `MlpPolicy`, from its `state_dict` as arrays.

    `problem` is the one it was trained on, which says what its columns mean. `sdsp_ignored` lists the columns
    that have no weight at all, which lets a grader do without them.
    """

    def __init__(
        self, weights: dict[str, Array], activation: str, observation: str, problem: Problem | None = None
    ) -> None:
        self.weights, self.activation = weights, one_of("activation", activation, ACTIVATIONS)
        self.sdsp_observation = one_of("observation", observation, FEATURES)
        stem = "q_net.q_net" if "q_net.q_net.0.weight" in weights else "mlp_extractor.policy_net"
        names = [f"{stem}.{i}" for i in range(0, 2 * len(weights), 2) if f"{stem}.{i}.weight" in weights]
        names += [] if stem == "q_net.q_net" else ["action_net"]
        self._layers = [(weights[f"{name}.weight"].T.copy(), weights[f"{name}.bias"]) for name in names]
        self.sdsp_ignored = np.flatnonzero(~self._layers[0][0].any(axis=1)).tolist()
        self.sdsp_problem = problem.to_dict() if problem else None
        width = len(features(problem, observation)) if problem else len(self._layers[0][0])
        self.predict(np.zeros(width))  # fails now if the shapes do not fit

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, None]:
        x = np.asarray(observation, dtype=np.float32)
        if x.shape[-1:] != self._layers[0][0].shape[:1]:
            raise InputError(f"This agent takes observation={self.sdsp_observation!r}, not shape {x.shape}.")
        for weight, bias in self._layers[:-1]:
            x = ACTIVATIONS[self.activation](x @ weight + bias)
        weight, bias = self._layers[-1]
        return np.asarray((x @ weight + bias).argmax(axis=-1)), None
