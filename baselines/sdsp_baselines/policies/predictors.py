"""Calling a policy that has Stable-Baselines3's `predict`."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from sdsp_baselines.policies.adapters import ObservationPolicy, accept_chance, evaluating
from sdsp_baselines.policies.functions import as_array, is_torch_module
from sdsp_gym.problem import Array, InputError, brief


class Predictor:
    def __init__(self, policy: Any) -> None:
        self.policy, self.has_memory = policy, False
        accepted = inspect.signature(policy.predict).parameters
        anything = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
        self.keywords = [key for key in ("state", "episode_start", "deterministic") if anything or key in accepted]
        # These answer each row by itself, and return any memory that they have.
        home = type(policy).predict.__module__ if hasattr(type(policy), "predict") else ""
        self.is_known = home.startswith(("stable_baselines3.", "sb3_contrib.", "sdsp_agents."))
        self._modules = [x for x in (policy, getattr(policy, "policy", None)) if is_torch_module(x)]

    def __call__(self, observations: Any, state: Any, starts: Array) -> tuple[Array, Any]:
        """The chance of accepting for each row, and the policy's memory."""
        if isinstance(self.policy, ObservationPolicy):
            return accept_chance(self.policy, np.asarray(observations, dtype=np.float32)), None
        given = {"state": state, "episode_start": starts, "deterministic": True}
        try:
            with evaluating(self._modules if self.is_known else ()):
                answer = self.policy.predict(observations, **{key: given[key] for key in self.keywords})
        except IndexError as error:
            raise InputError(
                f"predict() failed on a batch of shape {np.shape(observations)}: {error}. If it reads the history, "
                "pass observation='history'."
            ) from error
        actions, state = answer if isinstance(answer, tuple) else (answer, None)
        self.has_memory |= state is not None
        actions = as_array(actions)
        if actions.size != starts.size or not ((actions == 0) | (actions == 1)).all():
            raise InputError(
                f"predict() must give 0 or 1 for each of {starts.size} rows; got {brief(actions)}. For logits, "
                "Q-values or chances, grade sdsp_baselines.from_observations(lambda observations: ...)."
            )
        return actions.reshape(-1).astype(float), state


def as_policy(policy: Any) -> Any:
    """`model.predict` stands for its model."""
    return policy.__self__ if inspect.ismethod(policy) and policy.__name__ == "predict" else policy
