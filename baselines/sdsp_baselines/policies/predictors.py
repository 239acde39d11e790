"""Calling a policy that has Stable-Baselines3's `predict`."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdsp_baselines.policies.adapters import ObservationPolicy, accept_chance
from sdsp_baselines.policies.torch_modules import as_array
from sdsp_gym.problem import Array, InputError, brief

BATCH = 8192  # keeps a network's activations in the processor's cache


class Predictor:
    """`state` is the memory that it last returned. With `one_by_one` it is called once for each row."""

    def __init__(self, policy: Any) -> None:
        self.policy, self.state, self.returns_state, self.one_by_one = policy, None, False, False
        self.copies = 1  # of a lone row, for a policy that fails on a batch of one
        accepted = inspect.signature(policy.predict).parameters
        anything = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
        self._keywords = [key for key in ("state", "episode_start", "deterministic") if anything or key in accepted]

    def __call__(self, observations: Any) -> Array:
        """The chance of accepting for each row, as if it began an episode."""
        size, batch = rows_of(observations), 1 if self.one_by_one else BATCH
        parts = (pick(observations, slice(i, i + batch)) for i in range(0, size, batch))
        return np.concatenate([self.step(part, np.ones(rows_of(part), dtype=bool)) for part in parts])

    def one(self, observations: Any, row: int, is_start: bool = True) -> float:
        return self.step(pick(observations, [row] * self.copies), np.full(self.copies, is_start)).item(0)

    def step(self, observations: Any, starts: Array, *, keep_state: bool = False) -> Array:
        """The chance of accepting for each row, where row i goes on from row i of the last call."""
        if isinstance(self.policy, ObservationPolicy):
            return accept_chance(self.policy, np.asarray(observations, dtype=np.float32))
        self.state = self.state if keep_state or not starts.all() else None
        actions = self.actions(observations, starts)
        if actions.size != starts.size or not ((actions == 0) | (actions == 1)).all():
            raise InputError(
                f"predict() must give 0 or 1 for each of its batch's {starts.size} rows; got {brief(actions)}. For "
                "logits, Q-values or chances, grade sdsp_baselines.from_observations(lambda observations: ...)."
            )
        return actions.reshape(-1).astype(float)

    def actions(self, observations: Any, starts: Array) -> Array:
        given = {"state": self.state, "episode_start": starts, "deterministic": True}
        try:
            answer = self.policy.predict(observations, **{key: given[key] for key in self._keywords})
        except InputError:
            raise
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(
                f"predict() failed on a batch of shape {np.shape(observations)}: {error}. It must take a batch, with "
                "an observation in each row. If it reads the history, pass observation='history'."
            ) from error
        actions, self.state = answer if isinstance(answer, tuple) else (answer, None)
        self.returns_state |= self.state is not None
        return as_array(actions)


def as_policy(policy: Any) -> Any:
    """`model.predict` stands for its model."""
    return policy.__self__ if inspect.ismethod(policy) and policy.__name__ == "predict" else policy


def pick(batch: Any, at: Any) -> Any:
    """Some rows of an array, or of each array in a mapping."""
    return {name: column[at] for name, column in batch.items()} if isinstance(batch, Mapping) else batch[at]


def rows_of(batch: Any) -> int:
    return len(next(iter(batch.values())) if isinstance(batch, Mapping) else batch)
