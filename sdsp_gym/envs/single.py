"""The single Gymnasium environment."""

from __future__ import annotations

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from sdsp_gym.envs.arguments import RENDER_FPS, RENDER_MODES, Configured, check_action, refuse_options
from sdsp_gym.envs.for_graders import Gradable
from sdsp_gym.envs.rendering import Renderer
from sdsp_gym.episodes import Reel
from sdsp_gym.problem import Array, Problem

Info = dict[str, Any]
USUAL_ACTIONS = frozenset({int, bool, np.int64})  # types that need no closer look


class SDSPEnv(Configured, Gradable, gym.Env[Array, Any]):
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
        observation: "state", "history", "time", "count", or "raw" for every arrival, departure and rank so far.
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
        self.observation_space = self._space_of(self._problem)
        self.action_space = gym.spaces.Discrete(2)
        self._renderer = Renderer()
        self._reel: Any = None  # a `Reel`, from the first reset on
        self._running = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, Info]:
        if options:
            refuse_options(options)
        if seed is not None:
            super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)

        # No action changes who comes, so an episode's decisions are all drawn ahead. They are rows of the reel.
        reel = self._reel
        if reel is None or reel.rng is not self._np_random or reel.problem is not self._problem:
            reel = self._reel = self._new_reel()
        self._row = reel.next_episode()
        self._left = reel.hires
        self._hired: tuple[int, ...] = ()  # the rows at which it accepted
        self._running = True

        observation, info = self._observe()
        if self.fixed_info_keys:
            info["is_success"] = False
        if self.render_mode == "human":
            self.render()
        return observation, info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, Info]:
        if not self._running:
            raise ResetNeeded("No episode is running: it has ended or not begun. Call reset() before step().")
        if type(action) not in USUAL_ACTIONS or action not in (0, 1):
            check_action(action)

        reel = self._reel
        row = self._row
        if action:
            self._hired += (row,)
            won = reel.best[row]
            ended = won or self._left == 1 or reel.last[row]
        else:
            won = False
            ended = reel.last[row]

        if ended:
            self._running = False
        else:  # on to the next decision
            self._previous_time = reel.time[row]
            if action:
                self._left -= 1
                self._row += 1 if reel.warning else reel.skip[row]  # past his other reviews
            else:
                self._row += 1

        observation, info = self._observe()
        if ended or self.fixed_info_keys:
            info["is_success"] = won
        if self.render_mode == "human":
            self.render()
        return observation, 1.0 if won else 0.0, ended, False, info

    def _new_reel(self) -> Reel:
        return Reel(self._problem, self.observation, self.np_random)

    def _observe(self) -> tuple[Array, Info]:
        """The decision at hand, or after the end the last one."""
        reel = self._reel
        row = self._row
        observation = reel.observation[row].copy()
        info = {"time": reel.time[row], "count": reel.count[row]}
        if not reel.warning:
            info["waited"] = reel.waited[row]
        if reel.hires > 1:
            info["left"] = self._left
            if self._left < reel.hires:  # the reel shows each decision as if nobody had been hired
                reel.hiring.update(observation, self._left, self._previous_time)
        return observation, info

    def render(self) -> Any:
        if self._reel is None:
            raise ResetNeeded("There is nothing to show yet. Call reset() before render().")
        scene = self._reel.scene(self._row, self._hired, ended=not self._running)
        return self._renderer.render(self.render_mode, [scene])[0]

    def close(self) -> None:
        self._renderer.close()

    def _prepare_for(self, problem: Problem) -> None:
        if self.observation_space == self._space_of(self._problem):  # else a subclass has its own
            self.observation_space = self._space_of(problem)

    def __copy__(self) -> SDSPEnv:
        """Even a shallow copy plays on by itself."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _reel=copy.copy(self._reel))
        return twin
