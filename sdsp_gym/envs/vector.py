"""The native Gymnasium vector environment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from sdsp_gym.envs.arguments import RENDER_FPS, RENDER_MODES, Configured, SetOnce, as_accepts, refuse_options
from sdsp_gym.envs.for_graders import Gradable
from sdsp_gym.envs.rendering import Renderer
from sdsp_gym.episodes import MAX_ENVS, Batch, Handover, new_batch
from sdsp_gym.problem import Array, InputError, Problem, brief, one_of, whole

Info = dict[str, Any]
MASKS = {name: f"_{name}" for name in ("time", "count", "waited", "left", "problem", "is_success")}


class SDSPVectorEnv(Configured, Gradable, VectorEnv):
    """`num_envs` copies of `SDSPEnv`, stepped with array operations. `gym.make_vec` returns one.

    It takes the arguments of `SDSPEnv`, and `autoreset_mode`: an `AutoresetMode` or its value. As with `gym.make`,
    `max_episode_steps` truncates episodes and `disable_env_checker` changes no result.
    All copies take their episodes from one stream, so one seed covers them all.
    """

    metadata = {  # noqa: RUF012 (Gymnasium's convention)
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    max_episode_steps = SetOnce()

    def __init__(
        self,
        num_envs: int = 1,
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
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,
        **unknown: Any,
    ) -> None:
        self._configure(locals())
        if not isinstance(autoreset_mode, AutoresetMode):
            autoreset_mode = AutoresetMode(one_of("autoreset_mode", autoreset_mode, (m.value for m in AutoresetMode)))
        self.autoreset_mode = autoreset_mode
        self.metadata = {**self.metadata, "autoreset_mode": autoreset_mode}
        self.max_episode_steps = max_episode_steps
        self._step_limit = None
        if max_episode_steps not in (None, -1):
            self._step_limit = whole("max_episode_steps", max_episode_steps, 1, 2**62)
        self.num_envs = whole("num_envs", num_envs, 1, MAX_ENVS)
        self._batch: Batch | Handover = self._new_batch(self._problem)
        self._set_observation_spaces(self._problem)
        self.single_action_space = gym.spaces.Discrete(2)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._renderer = Renderer()
        self._source: np.random.Generator | None = None  # the generator that seeded the batch
        self._everyone = np.ones(self.num_envs, dtype=bool)
        self._ended = np.empty(0, dtype=np.intp)  # the slots that have ended and are not yet reset
        self._steps = np.zeros(self.num_envs if self._step_limit else 0, dtype=np.int64)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, Info]:
        refuse_options(options, ("reset_mask",))
        mask = self._reset_mask(options)
        self._seed(seed)
        if self._source is not self.np_random:
            self._source = self.np_random
            self._batch.seed(self._source)
        self._restart(mask.nonzero()[0])
        self._ended = self._ended[~mask[self._ended]]
        observations, state = self._batch.read()
        if self.render_mode == "human":
            self.render()
        return observations, self._info(state, mask)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, Info]:
        if self._source is None:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        accept = as_accepts(actions, self.num_envs)
        idle = self._ended
        if idle.size and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"Autoreset is disabled and environments {brief(idle.tolist())} have ended. "
                "Call reset(options={'reset_mask': terminated | truncated}) before step()."
            )
        won, terminated = self._batch.advance(accept)
        if self._step_limit:
            self._steps += 1
        if idle.size:  # their actions are ignored, and their next episodes begin
            won[idle] = terminated[idle] = False
            self._restart(idle)
        if self._step_limit:
            truncated = self._steps >= self._step_limit
            done = terminated | truncated
        else:
            truncated = np.zeros(self.num_envs, dtype=bool)
            done = terminated

        observations, state = self._batch.read()
        ending: Info = {}
        if self.fixed_info_keys:
            ending = {"is_success": won}
        elif np.count_nonzero(terminated):
            ending = {"is_success": won, "_is_success": terminated.copy()}
        ended = done.nonzero()[0]
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._ended = ended
        elif ended.size:
            final = np.full(self.num_envs, None, dtype=object)
            final[ended] = np.fromiter(observations[ended], dtype=object, count=ended.size)
            ending = {
                "final_obs": final,
                "_final_obs": done.copy(),
                "final_info": self._info(state, done) | ending,
                "_final_info": done.copy(),
            }
            self._restart(ended)
            observations, state = self._batch.read()
        if self.render_mode == "human":
            self.render()
        return observations, won.astype(np.float64), terminated, truncated, self._info(state) | ending

    def render(self) -> Any:
        if self._source is None:
            raise ResetNeeded("There is nothing to show yet. Call reset() before render().")
        frames = self._renderer.render(self.render_mode, self._batch.scenes())
        return tuple(frames) if self.render_mode else None

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_renderer"):  # Gymnasium 1.1 closes one whose arguments were refused, too
            self._renderer.close()

    def _new_batch(self, problem: Problem) -> Batch:
        return new_batch(problem, self.observation, self.num_envs, scenes=self.render_mode is not None)

    def _set_observation_spaces(self, problem: Problem) -> None:
        self.single_observation_space = self._space_of(problem)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def _prepare_for(self, problem: Problem) -> None:
        batch = self._new_batch(problem)
        self._batch = batch if self._source is None else Handover(self._batch, batch, self._source)
        if self.single_observation_space == self._space_of(self._problem):  # else a subclass's
            self._set_observation_spaces(problem)

    def _info(self, state: dict[str, Array], mask: Array | None = None) -> Info:
        """In Gymnasium's form: under `_name` is a mask of the copies that have `name`, and the others hold 0."""
        if self.fixed_info_keys:
            state = state | {"is_success": np.zeros(self.num_envs, dtype=bool)}
        if mask is None:
            mask = self._everyone
        else:
            state = {name: values * mask for name, values in state.items()}
        for name in tuple(state):
            state[MASKS[name]] = mask.copy()
        return state

    def _restart(self, slots: Array) -> None:
        self._batch.restart(slots)
        if self._step_limit:
            self._steps[slots] = 0

    def _reset_mask(self, options: dict[str, Any] | None) -> Array:
        mask = np.asarray((options or {}).get("reset_mask", self._everyone))
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},); got {brief(mask)}.")
        if self._source is None and not mask.all():
            raise ResetNeeded("The first reset must cover every environment. Call reset() without reset_mask first.")
        return mask

    def _seed(self, seed: int | Sequence[int | None] | None) -> None:
        if isinstance(seed, Sequence) and len(seed) == self.num_envs == 1:
            seed = seed[0]  # one slot plays the single environment's episodes
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        elif seed is not None:
            self._seed_from_list(seed)

    def _seed_from_list(self, seeds: Any) -> None:
        if np.ndim(seeds) != 1 or len(seeds) != self.num_envs:
            raise InputError(f"seed must be one integer or a list of {self.num_envs}; got {brief(seeds)}.")
        given = [whole("seed", seed, 0, 2**128) for seed in seeds if seed is not None]
        if given:  # SeedSequence ignores trailing zeros, so the length goes last to keep [1, 0] apart from 1
            self.np_random = np.random.default_rng([*given, len(given)])
