"""The one list of algorithms. The flags, the checks, training and sweeps all follow it."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from sdsp_agents.learners.budgets import (
    DRAWN_DQN,
    OVERDRAFT,
    SHORT_A2C,
    SHORT_DQN,
    SHORT_FITTED,
    SHORT_PPO,
    Short,
    fit_budget,
)
from sdsp_agents.learners.fitted.learner import FittedLearner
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
from sdsp_agents.learners.settings import A2C, DQN, FITTED, PPO, STOCK
from sdsp_agents.learners.wide import check_wide, fit_dqn, fit_fitted
from sdsp_agents.task import MAX_STEPS, Task
from sdsp_gym.episodes import check_mode, features
from sdsp_gym.problem import InputError, Problem, check_problem, check_seed, one_of

Settings = dict[str, Any]


@dataclass(frozen=True)
class Algorithm:
    """All that there is to know of one learner.

    Attributes:
        label: its name in reports.
        build: makes its `Learner`.
        settings: its defaults, which must include `steps` and the `activation` of its network.
        checks: for each setting that can be overridden, the check of its value. `steps` must be one.
        check_together: refuses settings that clash.
        short: how its settings follow a small budget.
        short_if_drawn: what goes over those where the problem is drawn from a family.
        fit_width: changes its settings in place for observation="raw" with so many columns.
        sb3_defaults: its settings under `--sb3-defaults`, if it is one of Stable-Baselines3's.
        saved_as: the Stable-Baselines3 class whose `load` opens its model.zip.
        uses_paths: it sees the payoff of actions that it did not take.
    """

    label: str
    build: Callable[[Task, Setup], Learner]
    settings: Settings
    checks: dict[str, Check]
    check_together: Callable[[Settings], None] = lambda settings: None
    short: Short = field(default_factory=dict)
    short_if_drawn: Short = field(default_factory=dict)
    fit_width: Callable[[Settings, int], None] = lambda settings, columns: None
    sb3_defaults: Settings | None = None
    saved_as: str = "DQN"
    uses_paths: bool = False


def _sb3(task: Task, setup: Setup) -> Learner:
    from sdsp_agents.learners.sb3.learner import SB3Learner

    return SB3Learner(task, setup)


_FITTED = Algorithm("Fitted", FittedLearner, FITTED, FITTED_CHECKS, check_kept, SHORT_FITTED, fit_width=fit_fitted)
ALGORITHMS = {
    "ppo": Algorithm(
        "PPO", _sb3, PPO, PPO_CHECKS, partial(check_rollout, 2048), SHORT_PPO, sb3_defaults=STOCK, saved_as="PPO"
    ),
    "dqn": Algorithm(
        "DQN",
        _sb3,
        DQN,
        DQN_CHECKS,
        short=SHORT_DQN,
        short_if_drawn=DRAWN_DQN,
        fit_width=fit_dqn,
        sb3_defaults=STOCK | {"activation": "relu"},
    ),
    "a2c": Algorithm(
        "A2C", _sb3, A2C, A2C_CHECKS, partial(check_rollout, 5), SHORT_A2C, sb3_defaults=STOCK, saved_as="A2C"
    ),
    "fitted": replace(_FITTED, uses_paths=True),
    "fqi": replace(_FITTED, label="FQI", build=partial(FittedLearner, plays=True)),
}
# As `sdsp_agents.settings` shows them. Jobs are made from these, so a user's change to them counts.
TUNED = {name: copy.deepcopy(kind.settings) for name, kind in ALGORITHMS.items()}
SB3_DEFAULTS = {name: kind.sb3_defaults for name, kind in ALGORITHMS.items() if kind.sb3_defaults}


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
    algo = one_of("algorithm", algo, ALGORITHMS)
    observation = check_mode(problem, observation)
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
        short = {**kind.short, **kind.short_if_drawn} if family else kind.short
        fit_budget(settings, short, (settings | overrides)["steps"])
    if observation == "raw":
        columns = len(features(problem, observation))
        kind.fit_width(settings, columns)
        check_wide(settings | overrides, columns)
    settings |= overrides
    kind.check_together(settings)
    return Job(problem, algo, observation, check_seed(seed), bool(sb3_defaults), overrides, settings, family)


def new_learner(job: Job, log: str | None = None, task: Task | None = None) -> Learner:
    """For a run that is watched and saved. Its task has no limit, since `steps` is rounded up to whole rollouts."""
    kind = ALGORITHMS[one_of("algorithm", job.algo, ALGORITHMS)]
    task = task or Task(job.problem, steps=MAX_STEPS, seed=job.seed, observation=job.observation)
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
