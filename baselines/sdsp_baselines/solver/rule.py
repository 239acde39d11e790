"""A baseline: both a function of (t, k) and an object with Stable-Baselines3's `predict`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdsp_gym.episodes import FEATURES, are_tables, decode, modes_with, tables_in, variables
from sdsp_gym.problem import SAME_TIME, Array, InputError, Problem, brief, nearest, one_of


class Rule:
    """`rule(t, k)` gives accept probabilities or booleans. `rule.predict(observations)` gives actions.

    Args:
        function: of arrays (t, k), and of the keywords `waited` and `left` if it `needs` them.
        problem: whose observations `predict` reads. With `any_size`, its size is not to be used.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Array],
        needs: tuple[str, ...],
        problem: Problem,
        observation: str | None = None,
        *,
        any_size: bool = False,
    ) -> None:
        self.name = name
        self._function = function
        self._needs = needs
        self._problem = problem
        self._observation = observation
        self._any_size = any_size
        self._keywords = tuple(need for need in needs if need in ("waited", "left"))
        self._coin = np.random.default_rng(0)

    def __call__(self, t: Any, k: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """By default the candidate has just arrived, and every hire is left."""
        if not self._keywords:
            return self._function(*check_states(None if self._any_size else self._problem, t, k))[()]
        state = full_states(self._problem, t, k, waited, left, any_size=self._any_size)
        return self._function(state.time, state.seen, **{name: getattr(state, name) for name in self._keywords})[()]

    def __repr__(self) -> str:
        return f"<policy: {self.name}>"

    def observing(self, observation: str) -> Rule:
        """This rule for an environment with that `observation` mode. Only "time" and "count" need it."""
        shown = variables(self._problem, one_of("observation", observation, FEATURES))
        for need in self._needs:
            if need not in shown:
                raise InputError(
                    f"The policy '{self.name}' needs the {need}, which observation={observation!r} hides. "
                    "Use observation='state' or 'history'."
                )
        return Rule(self.name, self._function, self._needs, self._problem, observation, any_size=self._any_size)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Array, Any]:
        """Actions for one observation or a batch. A random rule tosses its coin whatever `deterministic` says."""
        observations = np.asarray(observation)
        columns = decode(self._problem, self._mode_of(observations), observations)
        shape = observations.shape[:-1]
        time = self._exact_time(columns["time"]) if "time" in self._needs else np.zeros(shape)
        count = np.ones(shape)
        if "count" in self._needs:
            count = np.rint(columns["count"])
        more = {name: columns[name] for name in self._keywords}
        if "left" in more:
            more["left"] = np.rint(more["left"])
        chance = np.asarray(self(time, count, **more))
        accepts = chance if chance.dtype == bool else self._coin.random(shape) < chance
        return np.asarray(accepts, np.int64), state

    def _mode_of(self, observations: Array) -> str:
        width = observations.shape[-1] if observations.ndim else 0
        modes = modes_with(self._problem, (width,))
        if self._observation in modes:
            return self._observation
        if not modes:
            raise InputError(f"No observation mode has shape {observations.shape}. Pass the environment's own.")
        if len(modes) > 1 and "raw" in modes:  # with one candidate, where the history never has the form of a table
            is_raw = are_tables(tables_in(self._problem, observations), observations[..., 0]).all()
            return "raw" if is_raw else modes[0]
        if len(modes) > 1 and self._needs:
            shown = self._needs[0]
            self.observing(shown)  # raises if one number is not enough for this rule
            raise InputError(
                f"A single number could be the time or the count. Say which: policy.observing({shown!r}).predict(...)."
            )
        return modes[0]

    def _exact_time(self, observed: Array) -> Array:
        """Undo float32: 0.7 is shown as 0.69999999, which would fall before a point mass at 0.7."""
        time = observed
        guesses = [np.round(time, 6)]
        if self._problem.arrival.atoms.size:
            guesses.append(nearest(time, self._problem.arrival.atoms))
        for guess in guesses:
            time = np.where(guess.astype(np.float32) == observed, guess, time)
        return time


def keywords_of(rule: Rule) -> tuple[str, ...]:
    """Which of `waited` and `left` a rule reads."""
    return rule._keywords


class States(NamedTuple):
    """Arrays of one shape."""

    time: Array
    seen: Array
    waited: Array
    left: Array


def full_states(problem: Problem, t: Any, k: Any, waited: Any, left: Any, *, any_size: bool = False) -> States:
    time, count = check_states(None if any_size else problem, t, k)
    if left is None and isinstance(waited, float) and waited == 0:  # the usual case, which needs no check
        return States(time, count, np.zeros(time.shape), np.full(time.shape, problem.hires))
    stayed = np.asarray(waited, dtype=float)
    hires = np.asarray(problem.hires if left is None else left)
    if not ((stayed >= -SAME_TIME) & (stayed <= 1 + SAME_TIME)).all():
        raise InputError(f"waited must lie in [0, 1]; got {brief(waited)}.")
    if hires.dtype.kind not in "iuf" or not ((hires >= 1) & (hires <= problem.hires) & (hires % 1 == 0)).all():
        raise InputError(
            f"left must be a whole number from 1 to {problem.hires:,} (not left / hires); got {brief(left)}."
        )
    return States(*np.broadcast_arrays(time, count, np.maximum(stayed, 0.0), hires.astype(np.int64, copy=False)))


def check_states(problem: Problem | None, t: Any, k: Any) -> tuple[Array, Array]:
    """Float times and integer counts of one shape."""
    time, count = np.broadcast_arrays(np.asarray(t, dtype=float), np.asarray(k))
    if not ((time >= -SAME_TIME) & (time <= 1 + SAME_TIME)).all():
        raise InputError(f"Times must lie in [0, 1]; got {brief(t)}. Pass raw values, not normalised ones.")
    most = (problem.n if problem else None) or 2**53
    is_whole = count.dtype.kind in "iu" or (count.dtype.kind == "f" and (count == np.floor(count)).all())
    if not is_whole or not ((count >= 0) & (count <= most)).all():
        span = f"from 0 to {most:,}" if most < 2**53 else "that are not negative"
        raise InputError(f"Counts must be whole numbers {span} (k itself, not k / n); got {brief(k)}.")
    return time, count.astype(np.int64, copy=False)
