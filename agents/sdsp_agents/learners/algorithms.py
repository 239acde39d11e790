"""The one list of algorithms. The flags, the checks, training and sweeps all follow it."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from sdsp_agents.learners.budgets import OVERDRAFT, fit_budget
from sdsp_agents.learners.job import Job, Learner, Setup
from sdsp_agents.learners.network import Network
from sdsp_agents.learners.overrides import (
    A2C_CHECKS,
    DQN_CHECKS,
    FITTED_CHECKS,
    PPO_CHECKS,
    Check,
    check_kept,
    check_rollout,
)
from sdsp_agents.learners.settings import SB3_DEFAULTS, TUNED
from sdsp_agents.task import MAX_STEPS, Task
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import InputError, Problem, check_problem, check_seed, one_of

Settings = dict[str, Any]


@dataclass(frozen=True)
class Algorithm:
    """Its settings are `TUNED[name]` and, if it has any, `SB3_DEFAULTS[name]`. `Network` reads its weights back.

    Attributes:
        label: its name in reports.
        saved_as: the Stable-Baselines3 class whose `load` opens its model.zip.
        build: makes its learner.
        checks: for each setting that can be overridden, the check of its value.
        check_together: refuses settings that clash.
        uses_paths: it sees the payoff of actions that it did not take.
    """

    label: str
    saved_as: str
    build: Callable[[Task, Setup], Learner]
    checks: dict[str, Check]
    check_together: Callable[[Settings], None] = lambda settings: None
    uses_paths: bool = False


def _sb3(task: Task, setup: Setup) -> Learner:
    from sdsp_agents.learners.sb3.learner import SB3Learner

    return SB3Learner(task, setup)


def _fitted(task: Task, setup: Setup, *, plays: bool = False) -> Learner:
    from sdsp_agents.learners.fitted.learner import FittedLearner

    return FittedLearner(task, setup, plays=plays)


ALGORITHMS = {
    "ppo": Algorithm("PPO", "PPO", _sb3, PPO_CHECKS, partial(check_rollout, 2048)),
    "dqn": Algorithm("DQN", "DQN", _sb3, DQN_CHECKS),
    "a2c": Algorithm("A2C", "A2C", _sb3, A2C_CHECKS, partial(check_rollout, 5)),
    "fitted": Algorithm("Fitted", "DQN", _fitted, FITTED_CHECKS, check_kept, uses_paths=True),
    "fqi": Algorithm("FQI", "DQN", partial(_fitted, plays=True), FITTED_CHECKS, check_kept),
}


def algorithm_label(name: str) -> str:
    return ALGORITHMS[name].label if name in ALGORITHMS else name


def new_job(
    problem: Problem,
    algo: str = "ppo",
    observation: str = "state",
    seed: int = 0,
    *,
    sb3_defaults: bool = False,
    overrides: Settings | None = None,
    family: str | None = None,
) -> Job:
    """Checks everything before any work starts."""
    check_problem(problem).to_dict()
    algo, observation = one_of("algorithm", algo, ALGORITHMS), one_of("observation", observation, FEATURES)
    kind = ALGORITHMS[algo]
    if sb3_defaults and algo not in SB3_DEFAULTS:
        raise InputError(
            f"{algo} is not a Stable-Baselines3 algorithm, so it has no SB3 defaults. Drop --sb3-defaults."
        )
    overrides = {
        name: kind.checks[one_of(f"{kind.label} setting", name, kind.checks)](name, value)
        for name, value in (overrides or {}).items()
    }
    settings = copy.deepcopy((SB3_DEFAULTS if sb3_defaults else TUNED)[algo])
    if not sb3_defaults:
        fit_budget(algo, settings, overrides.get("steps", settings["steps"]), is_drawn=bool(family))
    settings |= overrides
    kind.check_together(settings)
    return Job(problem, algo, observation, check_seed(seed), bool(sb3_defaults), overrides, settings, family)


def new_learner(job: Job, log: str | None = None) -> Learner:
    """For a run that is watched and saved. Its task has no limit, since `steps` is rounded up to whole rollouts."""
    kind = ALGORITHMS[one_of("algorithm", job.algo, ALGORITHMS)]
    task = Task(job.problem, steps=MAX_STEPS, seed=job.seed, observation=job.observation)
    return kind.build(task, Setup(kind.saved_as, job.sb3_defaults, job.settings, log, label=job.problem))


def as_trainer(job: Job) -> Callable[[Task], Network]:
    """The job's algorithm and settings as a function of a task, which is how the benchmark takes any algorithm.

    On the job's own problem, budget and seed, it learns the same weights as `new_learner` does.
    """
    return partial(_train, one_of("algorithm", job.algo, ALGORITHMS), job.sb3_defaults, job.settings)


def _train(algo: str, sb3_defaults: bool, settings: Settings, task: Task) -> Network:
    kind = ALGORITHMS[algo]
    learner = kind.build(task, Setup(kind.saved_as, sb3_defaults, settings | {"steps": task.steps}))
    # A rollout of SB3's default PPO is longer than a small budget, and is then given up.
    learner.learn(lambda steps: steps + 1 <= OVERDRAFT * task.steps)
    return learner.network()
