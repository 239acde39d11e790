"""A trained agent as plain arrays: it loads without unpickling and acts without torch."""

from __future__ import annotations

from collections.abc import Callable, Sequence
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

Layer = tuple[Array, Array]  # float32: the weight (outputs, inputs), and the bias (outputs,)


class Network:
    """A perceptron from an observation to two outputs, for (reject, accept). It takes the action with the larger.

    It keeps copies of the `layers`. `problem` is the one it was trained on, which says what its columns mean.
    `sdsp_ignored` lists the columns that have no weight at all, which lets a grader do without them.
    """

    def __init__(
        self, layers: Sequence[Layer], activation: str, observation: str, problem: Problem | None = None
    ) -> None:
        if not all(np.isfinite(array).all() for layer in layers for array in layer):
            raise InputError(DIVERGED)
        self._layers = [(weight.T.copy(), bias.copy()) for weight, bias in layers]
        self.activation = one_of("activation", activation, ACTIVATIONS)
        self.sdsp_observation = one_of("observation", observation, FEATURES)
        self.sdsp_ignored = np.flatnonzero(~layers[0][0].any(axis=0)).tolist()
        self.sdsp_problem = problem.to_dict() if problem else None
        if problem:
            self.predict(np.zeros(len(features(problem, observation))))  # fails now if the shapes do not fit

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
