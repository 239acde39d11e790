"""The single Gymnasium environment."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from sdsp_gym.envs.arguments import RENDER_FPS, RENDER_MODES, Configured, refuse_options
from sdsp_gym.envs.rendering import Renderer
from sdsp_gym.episodes import Block, Hiring, Scene, Step, block_size, make_tape, observation_space, outcome
from sdsp_gym.problem import Array, InputError, brief, extra_states

LARGEST_BLOCK = 2048


class SDSPEnv(Configured, gym.Env[Array, Any]):
    """Hire the very best of some candidates who arrive at random and wait a random time.

    Observation:
        float32 `[t, k / n]` each time the best candidate so far is about to leave: the time, and the number of
        candidates seen. Where their number is random, k is divided by its mean. `info` has the exact `time` and
        `count`. With no warning there is a decision when he arrives and at each review, and both gain `waited`. With
        several hires they gain `left`, which the observation divides by `hires`.

    Action:
        0 rejects him (with no warning: "not yet") and 1 accepts him.

    Reward:
        1 for accepting the best of all, else 0.

    End:
        Terminated when no hire or no decision is left; `info["is_success"]` then tells the result. Never truncated.

    Args:
        preset: an id. Any fields of `Problem` that are given replace those parts of its problem.
        observation: "state", "history", "time" or "count".
        render_mode: "human", "rgb_array" or "ansi".
        fixed_info_keys: give every `info` the key `is_success`, which is False until the end.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012 (Gymnasium's convention)

    def __init__(
        self,
        *,
        n: int | None = None,
        poisson: float | None = None,
        candidates: Any = None,
        arrival: Any = None,
        wait: Any = None,
        warning: bool | None = None,
        review: float | None = None,
        hires: int | None = None,
        observation: str = "state",
        render_mode: str | None = None,
        fixed_info_keys: bool = False,
        preset: str = "SDSP-v0",
        **unknown: Any,
    ) -> None:
        self._configure(locals())
        # Gymnasium's vector environments write their autoreset mode into their first member's metadata.
        self.metadata = dict(self.metadata)
        self.observation_space = observation_space(self._problem, observation)
        self.action_space = gym.spaces.Discrete(2)
        self._renderer = Renderer(self._problem, render_mode)
        self._source: np.random.Generator | None = None
        self._block = Block(0, 0, 0)
        self._episode = self._cursor = -1
        self._running = self._accepted = False
        self._hiring = Hiring(self._problem, observation)
        self._hired: tuple[int, ...] = ()  # the decisions at which earlier hires were made
        self._previous = 0.0
        self._is_plain = not (extra_states(self._problem) or self.fixed_info_keys)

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
            # Reviews are drawn a number at a time, so it takes more episodes for NumPy's cost per call not to show.
            largest = LARGEST_BLOCK if self._problem.warning else block_size(self._problem, 8 * LARGEST_BLOCK)
            self._block, self._episode = self._block.following(largest), 0
            self._load()
        self._cursor = i = self._starts[self._episode]
        self._running, self._hired = True, ()
        if self.render_mode == "human":
            self.render()
        observation, info = self._observations[i].copy(), {"time": self._times[i], "count": self._counts[i]}
        if not self._is_plain:
            self._complete(observation, info)
            if self._log is not None:
                self._log.append(Step(0))
        return observation, info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("No episode is running: it has ended or not begun. Call reset() before step().")
        if (type(action) not in _PLAIN_ACTIONS and not _is_integer(action)) or action not in (0, 1):
            raise InputError(f"The action must be the integer 0 (reject) or 1 (accept); got {brief(action)}.")
        accept, i, is_plain = bool(action), self._cursor, self._is_plain
        spent = None if is_plain else len(self._hired) + 1 == self._hiring.hires
        won, ended = outcome(accept, self._last[i], self._best[i], spent)
        moves = 1 if is_plain else self._note(accept, won, ended)
        if ended:
            self._running, self._accepted = False, accept
            info = {"time": self._times[i], "count": self._counts[i], "is_success": won}
        else:
            self._cursor = i = i + moves
            info = {"time": self._times[i], "count": self._counts[i]}
        observation = self._observations[i].copy()
        if not is_plain:
            self._complete(observation, info)
        if self.render_mode == "human":
            self.render()
        return observation, 1.0 if won else 0.0, ended, False, info

    def _note(self, accept: bool, won: bool, ended: bool) -> int:
        """Keep what the paper's problem need not, and return how many decisions the action moves on."""
        i = self._cursor
        if self._log is not None:
            state = {"time": self._times[i], "count": self._counts[i]}
            shown, _ = self._complete(self._observations[i].copy(), state)
            self._log.append(Step(0, state, shown, accept, won, ended))
        if ended:
            return 0
        self._previous = self._times[i]
        if not accept:
            return 1
        self._hired += (i,)
        return self._reviews["skip"][i] if self._reviews else 1

    def _complete(self, observation: Array, info: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        """Add, in place, what the paper's problem does not show."""
        if self._reviews:
            info["waited"] = self._reviews["waited"][self._cursor]
        if self._hiring.hires > 1:
            info["left"] = self._hiring.hires - len(self._hired)
            if self._hired:
                self._hiring.update(observation, info["left"], self._previous)
        if self.fixed_info_keys:
            info.setdefault("is_success", False)
        return observation, info

    def _keep_log(self, log: list[Step]) -> None:
        super()._keep_log(log)
        self._is_plain, self._source = False, None

    def _apply_to_wrapped(self, function: Callable[[Any], Any]) -> Any:
        """`function` of this environment with its wrappers, which only the worker's loop that calls this holds."""
        callers = list(sys._getframe(1).f_locals.values())
        return function(next((x for x in callers if isinstance(x, gym.Env) and x.unwrapped is self), self))

    def render(self) -> Any:
        if self._cursor < 0:
            raise ResetNeeded("There is nothing to show yet. Call reset() before render().")
        start, ended = self._starts[self._episode], not self._running
        hired = tuple(i - start for i in self._hired + (self._cursor,) * (ended and self._accepted))
        return self._renderer.render([Scene(self._block, self._episode, self._cursor - start, hired, ended)])[0]

    def close(self) -> None:
        self._renderer.close()

    def _load(self) -> None:
        # Reading an item from a list is several times quicker than from an array. A memory view is nearly as quick,
        # and costs nothing for the many reviews that are never reached.
        episodes = self._block.episodes(self._problem)
        tape = make_tape(self._problem, self.observation, episodes)
        self._observations = tape.pop("observation")
        columns: dict[str, Any] = {name: x.tolist() if self._problem.warning else x.data for name, x in tape.items()}
        self._times, self._counts, self._last, self._best = map(columns.pop, ("time", "count", "last", "best"))
        self._reviews = columns
        self._starts: list[int] = episodes.starts.tolist()

    def __getstate__(self) -> dict[str, Any]:
        drawn = ("_observations", "_times", "_counts", "_last", "_best", "_starts", "_reviews")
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
