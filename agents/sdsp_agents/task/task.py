"""`Task`, the one argument of a trainer."""

from __future__ import annotations

import atexit
import math
import os
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from sdsp_agents.extras import require
from sdsp_agents.task.folder import KEPT, Folder
from sdsp_agents.task.meter import Meter
from sdsp_agents.task.metered_envs import MeteredEnv, MeteredVectorEnv
from sdsp_agents.task.seeding import Seeds, seed_globals
from sdsp_gym.envs import SDSPEnv, SDSPVectorEnv
from sdsp_gym.episodes import FEATURES, Paths, observation_space, sample_paths
from sdsp_gym.problem import FIELDS, InputError, Problem, check_seed, one_of, preset_problem, whole

if TYPE_CHECKING:
    from sdsp_agents.task.sb3_env import SDSPVecEnv

MAX_STEPS = 10**10
PILOT = 200  # episodes from which their length is estimated
ONLY_HERE = (
    "checkpoint() works only on the task itself, in the process that was given it, and not on a copy. Send the policy "
    "back to that process, and call it there."
)


class Task:
    """One run's problem, budget and seed. Make one yourself to try a trainer in a debugger: `train(Task())`.

    All that it hands out counts against the one budget, and is seeded from `seed` unless you seed it yourself.
    Making a task also seeds the global generators of Python, NumPy and torch. A copy of it, in this process or another,
    shares its budget and gives other episodes. Keywords such as `autoreset_mode` go to the environment.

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
        _folder: Folder | None = None,
        _submit: Callable[[Any, Any], None] | None = None,
        _checkpoint: Callable[[Any, Any], None] | None = None,
        _hides_problem: bool = False,
    ) -> None:
        self._problem = env if isinstance(env, Problem) else preset_problem(env)
        self._hides_problem = _hides_problem
        self.steps = whole("steps", steps, 1, MAX_STEPS)
        self.seed = check_seed(seed)
        self.observation = one_of("observation", observation, FEATURES)
        self.observation_space = observation_space(self._problem, observation)
        self.action_space: gym.spaces.Discrete[Any] = gym.spaces.Discrete(2, seed=self.seed)
        self._meter = _meter or Meter(_temporary_folder(), self.steps)
        self._folder = _folder
        self._submit = _submit
        self._checkpoint = _checkpoint
        self._seeds = Seeds(self.seed, self._meter)
        seed_globals(self.seed)

    @property
    def folder(self) -> Path:
        """An empty folder for logs and checkpoints, whose files are kept with the run. Workers keep up to 50 MB.

        Its path tells nothing of the problem. That of a task which you made yourself is removed when Python exits.
        """
        folder = self._folder.path if self._folder else self._meter.path(KEPT)
        folder.mkdir(exist_ok=True)
        return folder

    @property
    def used(self) -> int:
        """The decisions used so far. It reads files, so ask once for each batch and not at every step."""
        return self._meter.used

    def make(self, **options: Any) -> SDSPEnv:
        """A Gymnasium environment. Each `step` is a decision."""
        return self._readied(MeteredEnv(self._meter, **self._arguments(options)))

    def make_vec(self, num_envs: int = 1, **options: Any) -> SDSPVectorEnv:
        """A Gymnasium vector environment. A copy that only resets in a step costs nothing."""
        return self._readied(MeteredVectorEnv(self._meter, num_envs, **self._arguments(options)))

    def make_sb3(self, num_envs: int = 1, **options: Any) -> SDSPVecEnv:
        """A Stable-Baselines3 `VecEnv`. Each `step` is `num_envs` decisions."""
        require("train", "task.make_sb3")
        from sdsp_agents.task.metered_sb3_env import MeteredVecEnv

        envs = MeteredVecEnv(self._meter, num_envs, **self._arguments(options))
        self._bind(envs._env)
        envs.seed(next(self._seeds))
        envs.action_space.seed(next(self._seeds))
        return envs

    def paths(self, episodes: int | None = None, *, decisions: int | None = None) -> Paths:
        """New whole episodes, as from `sample_paths`. Each row is a decision, and the report marks the trainer.

        Give the number of `episodes`, or of `decisions`: then it is as many episodes as fit in those, and at least one.
        """
        if (episodes is None) == (decisions is None):
            raise InputError("Give either episodes or decisions, as in task.paths(decisions=task.steps).")
        if episodes is None:
            paths = self._paths_within(whole("decisions", decisions, 1, MAX_STEPS))
        else:
            paths = sample_paths(self._problem, episodes, self.observation, next(self._seeds))
        self._meter.note_paths()
        self._meter.spend(len(paths.last))
        return paths

    def checkpoint(self, policy: Any, *, env: Any = None) -> None:
        """Grade the policy as it is now, and add its regret at `used` decisions to the run's learning curve.

        It takes what `submit` takes. It costs no budget and no training time, changes nothing of the training, and
        tells the trainer nothing. A run takes up to 1,000, and of two at the same count the later stands.
        On a task that you made yourself it does nothing, since no run is stored.
        """
        if self._checkpoint:
            self._checkpoint(policy, env)

    def submit(self, policy: Any, *, env: Any = None) -> None:
        """In a loop over `tasks(...)`: grade the policy, and store this run. Both arguments are as for `grade`."""
        if self._submit is None:
            raise InputError(
                "Only a task from tasks(...) takes submit(), in the loop's own process. A trainer ends with "
                "`return policy`, and sdsp_agents.grade(problem, policy) grades a policy by itself."
            )
        self._submit(policy, env)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_submit": None, "_checkpoint": self._checkpoint and _refuse_checkpoint}

    def __repr__(self) -> str:
        problem = "" if self._hides_problem else f": {self._problem}"
        return f"<task of {self.steps:,} decisions, seed {self.seed}{problem}>"

    def _paths_within(self, decisions: int) -> Paths:
        """Draws that hold too few only show how long episodes are. They are dropped unseen, and cost nothing."""
        episodes = min(decisions, PILOT)
        while True:
            paths = sample_paths(self._problem, episodes, self.observation, next(self._seeds))
            if len(paths.last) >= decisions:
                break
            episodes = math.ceil(1.1 * episodes * decisions / len(paths.last))
        ends = paths.last.nonzero()[0] + 1
        rows = ends[ends <= decisions].max(initial=ends[0])
        cut: dict[str, Any] = {name: x[:rows].copy() for name, x in vars(paths).items() if isinstance(x, np.ndarray)}
        return replace(paths, **cut)

    def _arguments(self, options: dict[str, Any]) -> dict[str, Any]:
        for name in options.keys() & {*FIELDS, "observation", "preset", "env_id"}:
            raise InputError(f"The task fixes {name!r}. Leave it out, and choose it with the command's flags.")
        return {**vars(self._problem), "observation": self.observation, **options}

    def _bind(self, env: SDSPEnv | SDSPVectorEnv) -> None:
        env._hides_problem = self._hides_problem
        env._why_fixed = "The task fixes its problem. Choose another with the command's flags, or use gym.make."

    def _readied(self, env: Any) -> Any:
        self._bind(env)
        env.np_random = np.random.default_rng(next(self._seeds))
        env.action_space.seed(next(self._seeds))
        return env


def _refuse_checkpoint(policy: Any, env: Any) -> None:
    raise InputError(ONLY_HERE)


def _temporary_folder() -> str:
    folder = tempfile.mkdtemp(prefix="sdsp-")
    owner = os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:
            shutil.rmtree(folder, ignore_errors=True)

    return folder
