"""What a grader needs of an environment that lies under a user's wrappers, or in another process.

The grader plays a copy, and learns from its log what really happened there. The log's functions are put on that one
copy, in front of its own methods, so no other environment pays for them.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import Any

import gymnasium as gym

from sdsp_gym.episodes import Step
from sdsp_gym.problem import Array

# The method by which a grader gets a copy of an environment in another process. It is called by name.
APPLY = "_apply_to_wrapped"


class Gradable:
    _log: list[Step] | None = None  # only in a grader's copy

    def _apply_to_wrapped(self, function: Callable[[Any], Any]) -> Any:
        """`function` of this environment with its wrappers. Only the worker's loop, which calls this, holds those."""
        for held in list(sys._getframe(1).f_locals.values()):
            if isinstance(held, gym.Env) and held.unwrapped is self:
                return function(held)
        return function(self)


def start_log(env: Any, *, observations: bool = True) -> list[Step]:
    """Make it a grader's copy, which draws no pictures. Returns the list to which it adds every reset and decision."""
    log: list[Step] = []
    env._log = log
    env.render_mode = None
    env._why_fixed = "A wrapper changes the problem during play, and a grade is of one problem. Leave that wrapper out."
    if isinstance(env, gym.Env):
        vars(env).update(_observe=_Watcher(env, log, observations))
    else:
        batch = env._batch
        vars(batch).update(restart=partial(_restart, batch, log), advance=partial(_advance, batch, log, observations))
    return log


class _Watcher:
    """Stands in for the single environment's `_observe`, with which every reset and step ends. It logs what changed."""

    def __init__(self, env: Any, log: list[Step], keeps_observations: bool) -> None:
        self._env = env
        self._keeps_observations = keeps_observations
        self._log = log
        self._episode: Any = None
        self._row = 0
        self._observation: Any = None
        self._state: dict[str, Any] = {}

    def __call__(self) -> tuple[Array, dict[str, Any]]:
        env = self._env
        episode = (env._reel, env._reel.block, env._reel.episode)
        if episode != self._episode:
            self._log.append(Step(0))
        else:
            accept = self._row in env._hired
            won = accept and env._reel.best[self._row]
            self._log.append(Step(0, self._state, self._observation, accept, won, ended=not env._running))
        self._episode = episode
        self._row = env._row
        observation, self._state = type(env)._observe(env)
        self._observation = observation.copy() if self._keeps_observations else None
        return observation, dict(self._state)


def _restart(batch: Any, log: list[Step], slots: Array) -> None:
    log += map(Step, slots.tolist())
    type(batch).restart(batch, slots)


def _advance(batch: Any, log: list[Step], keeps_observations: bool, accept: Array) -> tuple[Array, Array]:
    observations, columns = batch.read()
    won, ended = type(batch).advance(batch, accept)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    states = (dict(zip(columns, row, strict=True)) for row in rows)
    kept = observations if keeps_observations else repeat(None)
    log += map(Step, range(accept.size), states, kept, accept.tolist(), won.tolist(), ended.tolist())
    return won, ended
