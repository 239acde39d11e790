"""`Task`, the one argument of a trainer."""

from __future__ import annotations

import atexit
import multiprocessing
import os
import shutil
import tempfile
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from sdsp_agents.extras import require
from sdsp_agents.task.meter import Meter
from sdsp_agents.task.metered_envs import MeteredEnv, MeteredVectorEnv
from sdsp_gym.envs import SDSPEnv, SDSPVectorEnv
from sdsp_gym.episodes import FEATURES, Paths, observation_space, sample_paths
from sdsp_gym.problem import FIELDS, InputError, Problem, check_seed, one_of, preset_problem, whole

if TYPE_CHECKING:
    from sdsp_agents.task.sb3_env import SDSPVecEnv

MAX_STEPS = 10**10


class Task:
    """One run's problem, budget and seed. Make one yourself to try a trainer in a debugger: `train(Task())`.

    All that it hands out counts against the one budget, and is seeded from `seed` unless you seed it yourself.
    Keywords such as `autoreset_mode` go to the environment.

    Attributes:
        steps: the budget, in decisions.
        seed: for the trainer's own randomness.
        observation: the observation mode, such as "state".
        observation_space, action_space: those of one environment.
    """

    def __init__(
        self,
        env: str | Problem = "SDSP-v0",
        *,
        steps: int = 10_000,
        seed: int = 0,
        observation: str = "state",
        _meter: Meter | None = None,
    ) -> None:
        self._problem = env if isinstance(env, Problem) else preset_problem(env)
        self.steps, self.seed = whole("steps", steps, 1, MAX_STEPS), check_seed(seed)
        self.observation = one_of("observation", observation, FEATURES)
        self.observation_space = observation_space(self._problem, observation)
        self.action_space: gym.spaces.Discrete[Any] = gym.spaces.Discrete(2, seed=self.seed)
        self._meter = _meter or Meter(_temporary_folder(), self.steps)
        self._handed_out = 0

    @property
    def used(self) -> int:
        """The decisions used so far. It reads files, so ask once for each batch and not at every step."""
        return self._meter.used

    def make(self, **options: Any) -> SDSPEnv:
        """A Gymnasium environment. Each `step` is a decision."""
        return self._seeded(MeteredEnv(self._meter, **self._arguments(options)))

    def make_vec(self, num_envs: int = 1, **options: Any) -> SDSPVectorEnv:
        """A Gymnasium vector environment. A copy that only resets in a step costs nothing."""
        return self._seeded(MeteredVectorEnv(self._meter, num_envs, **self._arguments(options)))

    def make_sb3(self, num_envs: int = 1, **options: Any) -> SDSPVecEnv:
        """A Stable-Baselines3 `VecEnv`. Each `step` is `num_envs` decisions."""
        require("train", "task.make_sb3")
        from sdsp_agents.task.metered_sb3_env import MeteredVecEnv

        envs = MeteredVecEnv(self._meter, num_envs, **self._arguments(options))
        envs.seed(self._next_seed())
        envs.action_space.seed(self._next_seed())
        return envs

    def paths(self, episodes: int) -> Paths:
        """New whole episodes, as from `sample_paths`. Each row is a decision, and the report marks the trainer."""
        paths = sample_paths(self._problem, episodes=episodes, observation=self.observation, seed=self._next_seed())
        self._meter.note_paths()
        self._meter.spend(len(paths.last))
        return paths

    def __repr__(self) -> str:
        return f"<task of {self.steps:,} decisions, seed {self.seed}: {self._problem}>"

    def _arguments(self, options: dict[str, Any]) -> dict[str, Any]:
        for name in options.keys() & {*FIELDS, "observation", "preset", "env_id"}:
            raise InputError(f"The task fixes {name!r}. Leave it out, and choose it with the command's flags.")
        return {**vars(self._problem), "observation": self.observation, **options}

    def _next_seed(self) -> int:
        """With the process's name, or all of `SubprocVecEnv([task.make] * 4)` would play the same episodes."""
        self._handed_out += 1
        key = (self._handed_out, *multiprocessing.current_process().name.encode())
        return int(np.random.SeedSequence(self.seed, spawn_key=key).generate_state(1)[0])

    def _seeded(self, env: Any) -> Any:
        env.np_random = np.random.default_rng(self._next_seed())
        env.action_space.seed(self._next_seed())
        return env


def _temporary_folder() -> str:
    folder, owner = tempfile.mkdtemp(prefix="sdsp-"), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)

    return folder
