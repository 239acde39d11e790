"""One way to ask any kind of policy what it does."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from sdsp_baselines.solver import Rule
from sdsp_gym.episodes import FEATURES, HISTORY, Episodes, encode, observe
from sdsp_gym.problem import Array, InputError, Problem, brief, one_of

BATCH = 8192  # keeps a network's activations in the processor's cache


class Player:
    """A function of (t, k), or an object with `predict`, which is shown the environment's own observations."""

    def __init__(self, problem: Problem, policy: Any, observation: str | None = None) -> None:
        self.problem, self.policy = problem, policy
        self.has_memory = False
        self.is_function = isinstance(policy, Rule) or not hasattr(policy, "predict")
        if observation is not None:
            one_of("observation", observation, FEATURES)
        if not self.is_function:
            self.mode = observation_mode(policy, observation)
            accepted = inspect.signature(policy.predict).parameters
            anything = any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values())
            self._keywords = [key for key in ("state", "episode_start", "deterministic") if anything or key in accepted]
            return
        self.mode = "state"
        if not callable(policy):
            raise InputError(
                f"A policy is a function of arrays (t, k) or an object with predict(); got {brief(policy)}. "
                "From a solution or a limit, pass its .policy."
            )
        if isinstance(policy, Rule):
            policy.observing(observation or "state")
        elif observation in ("time", "count"):
            raise InputError(f"A function is always given both t and k. Leave out observation={observation!r}.")

    def chance(self, time: Array, count: Array, history: Array | None = None) -> Array:
        """The chance of accepting in each of these states, with no memory of earlier ones."""
        if self.is_function:
            return self._call(time, count)
        observations = encode(
            self.problem,
            self.mode,
            {"time": time, "count": count} | ({} if history is None else dict(zip(HISTORY, history.T, strict=True))),
        )
        parts = [self._predict(observations[i : i + BATCH], None, True)[0] for i in range(0, time.size, BATCH)]
        return np.concatenate([np.empty(0), *parts])

    def play(self, episodes: Episodes) -> Array:
        """The chance of accepting at each decision, had all before it in the episode been rejected.

        Row i of every batch is episode i, as in a vector environment, so a policy may keep memory by row.
        """
        if self.is_function:
            return self._call(episodes.time, episodes.count)
        observations = observe(self.problem, self.mode, episodes)
        chance, state = np.zeros(episodes.time.size), None
        for step in range(episodes.lengths.max()):
            at = episodes.starts + np.minimum(step, episodes.lengths - 1)
            actions, state = self._predict(observations[at], state, step == 0)
            live = step < episodes.lengths
            chance[at[live]] = actions[live]
        return chance

    def _call(self, time: Array, count: Array) -> Array:
        try:
            answer = self.policy(time.copy(), count.copy())
        except (TypeError, ValueError) as error:
            if "ambiguous" not in str(error) and "arrays can be converted" not in str(error):
                raise
            raise InputError(
                "The policy is called with arrays of t and k. Use & and | for `and` and `or`, or wrap it in "
                "numpy.vectorize."
            ) from error
        chance = np.asarray(answer)
        if chance.shape not in ((), time.shape) or chance.dtype.kind not in "biuf":
            raise InputError(f"The policy must return one number for each of {time.size} states; got {brief(answer)}.")
        if not ((chance >= 0) & (chance <= 1)).all():
            raise InputError(f"The policy must return booleans or probabilities from 0 to 1; got {brief(answer)}.")
        return np.broadcast_to(chance.astype(float), time.shape)

    def _predict(self, observations: Array, state: Any, start: bool) -> tuple[Array, Any]:
        given = {"state": state, "episode_start": np.full(len(observations), start), "deterministic": True}
        try:
            answer = self.policy.predict(observations, **{key: given[key] for key in self._keywords})
        except IndexError as error:
            raise InputError(
                f"predict() failed on a batch of observation={self.mode!r}, with {observations.shape[1]} columns: "
                f"{error}. If it reads the history, pass observation='history'."
            ) from error
        actions, state = answer if isinstance(answer, tuple) else (answer, None)
        self.has_memory |= state is not None
        actions = np.asarray(actions)
        if actions.size != len(observations) or not ((actions == 0) | (actions == 1)).all():
            raise InputError(f"predict() must give 0 or 1 for each of {len(observations)} rows; got {brief(actions)}.")
        return actions.reshape(-1).astype(float), state


def observation_mode(policy: Any, asked: str | None) -> str:
    """What was asked, else what the model was trained with here, else what its observation space implies."""
    actions = getattr(policy, "action_space", None)
    if actions is not None and getattr(actions, "n", None) != 2:
        raise InputError(f"The model acts in {actions}, not Discrete(2). It was trained on another environment.")
    mode = asked or getattr(policy, "sdsp_observation", None)
    space = getattr(policy, "observation_space", None)
    if space is None:
        return mode or "state"
    fits = [name for name, features in FEATURES.items() if space.shape == (len(features),)]
    if not fits:
        raise InputError(f"The model observes shape {space.shape}, which fits no observation mode of this environment.")
    if mode is None and len(fits) > 1:
        raise InputError("The model observes one number. Say which: observation='time' or observation='count'.")
    if mode is not None and mode not in fits:
        raise InputError(f"The model observes shape {space.shape}, not observation={mode!r}. Use {fits[0]!r}.")
    return mode or fits[0]
