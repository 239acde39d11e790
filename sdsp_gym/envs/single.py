"""The single Gymnasium environment."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from sdsp_gym.envs.arguments import RENDER_FPS, RENDER_MODES, Configured, refuse_options
from sdsp_gym.envs.rendering import Renderer
from sdsp_gym.episodes import Block, Scene, Tape, observation_space, outcome
from sdsp_gym.problem import Array, InputError, brief

LARGEST_BLOCK = 2048


class SDSPEnv(Configured, gym.Env[Array, Any]):
    """Hire the very best of some candidates who arrive at random and wait a random time.

    ## Observation
    float32 `[t, k / n]` each time the best candidate so far is about to leave: the time, and the number of
    candidates seen. Under Poisson arrivals k is divided by the mean. `info` has the exact `time` and `count`.

    ## Action
    0 rejects him and 1 accepts him.

    ## Reward
    1 for accepting the best of all, else 0.

    ## End
    Terminated on accepting, or on rejecting when no decision is left; `info["is_success"]` then tells the result.
    Never truncated.

    ## Arguments
    `n` or `poisson`, `arrival` and `wait` replace those parts of the problem of the id `preset` (see `Problem`).
    `observation` is "state", "history", "time" or "count". `render_mode` is "human", "rgb_array" or "ansi".
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012 (Gymnasium's convention)

    def __init__(
        self,
        *,
        n: int | None = None,
        poisson: float | None = None,
        arrival: Any = None,
        wait: Any = None,
        observation: str = "state",
        render_mode: str | None = None,
        preset: str = "SDSP-v0",
        **unknown: Any,
    ) -> None:
        self._configure(locals())
        # Gymnasium's vector environments write their autoreset mode into their first member's metadata.
        self.metadata = dict(self.metadata)
        self.observation_space = observation_space(self.problem, observation)
        self.action_space = gym.spaces.Discrete(2)
        self._renderer = Renderer(self.problem, render_mode)
        self._source: np.random.Generator | None = None
        self._block = Block(0, 0, 0)
        self._episode = self._cursor = -1
        self._running = self._accepted = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        if options:
            refuse_options(options)
        if seed is not None:
            super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if self._source is None or self._source is not self._np_random:
            self._source = self.np_random
            self._block = Block.before_first(self._source)
        self._episode += 1
        if self._episode >= self._block.size:
            self._block, self._episode = self._block.following(LARGEST_BLOCK), 0
            self._load()
        self._cursor = i = self._starts[self._episode]
        self._running = True
        if self.render_mode == "human":
            self.render()
        return self._observations[i].copy(), {"time": self._times[i], "count": self._counts[i]}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("No episode is running: it has ended or not begun. Call reset() before step().")
        if (type(action) not in _PLAIN_ACTIONS and not _is_integer(action)) or action not in (0, 1):
            raise InputError(f"The action must be the integer 0 (reject) or 1 (accept); got {brief(action)}.")
        accept, i = bool(action), self._cursor
        won, ended = outcome(accept, self._last[i], self._best[i])
        if ended:
            self._running, self._accepted = False, accept
            info = {"time": self._times[i], "count": self._counts[i], "is_success": won}
        else:
            self._cursor = i = i + 1
            info = {"time": self._times[i], "count": self._counts[i]}
        if self.render_mode == "human":
            self.render()
        return self._observations[i].copy(), 1.0 if won else 0.0, ended, False, info

    def render(self) -> Any:
        if self._cursor < 0:
            raise ResetNeeded("There is nothing to show yet. Call reset() before render().")
        step = self._cursor - self._starts[self._episode]
        return self._renderer.render([Scene(self._block, self._episode, step, not self._running, self._accepted)])[0]

    def close(self) -> None:
        self._renderer.close()

    def _load(self) -> None:
        # Python lists, since reading one item from them is several times quicker than from an array.
        episodes = self._block.episodes(self.problem)
        self._observations, *columns = Tape.of(self.problem, self.observation, episodes)
        self._times, self._counts, self._last, self._best = (column.tolist() for column in columns)
        self._starts: list[int] = episodes.starts.tolist()

    def __getstate__(self) -> dict[str, Any]:
        drawn = ("_observations", "_times", "_counts", "_last", "_best", "_starts")
        return {key: value for key, value in self.__dict__.items() if key not in drawn}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if self._block.size:
            self._load()


_PLAIN_ACTIONS = frozenset({int, bool, np.int64})


def _is_integer(action: Any) -> bool:
    if isinstance(action, np.ndarray | np.generic):
        return action.ndim == 0 and action.dtype.kind in "iub"
    return isinstance(action, int)
