"""Run a plan. Workers send their files back, and only this process writes, so no shared file system is needed."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sdsp_agents.extras import require
from sdsp_agents.learners import Job
from sdsp_agents.runs import FILES, PLAN, claim
from sdsp_agents.sweeps.outcomes import RUNS, Outcomes, printable, read_outcomes, store
from sdsp_agents.sweeps.plans import SOURCE, Plan, read_plan, settle_plan, write_plan
from sdsp_agents.sweeps.sweep_report import SUMMARY_FILES
from sdsp_agents.sweeps.trials import of_trainer
from sdsp_agents.workers import TRACEBACK, Call, Ending, Trainer, Workers, cluster_workers, local_workers, usable_cores
from sdsp_gym.problem import InputError, number, whole

MAX_WORKERS = 1024
MAX_TIMEOUT = 10**7
MAX_SHOWN = 10  # different failures in the terminal


@dataclass(frozen=True)
class Running:
    """How to run, which changes no result. `timeout` is the most seconds that a run may train."""

    workers: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    extend: bool = False
    progress: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole("workers", self.workers, 1, MAX_WORKERS)
            if self.scheduler is not None:
                raise InputError("A cluster has its own workers. Give either workers or scheduler.")
        if self.timeout is not None:
            number("timeout, in seconds,", self.timeout, 0.001, MAX_TIMEOUT)

    def start(self) -> AbstractContextManager[Workers]:
        if self.scheduler is None:
            return local_workers(int(self.workers or usable_cores()))
        require("cluster", "--scheduler")
        return cluster_workers(self.scheduler)


@contextmanager
def completed(
    folder: Path,
    asked: Plan | None,
    algos: Iterable[str | Trainer],
    how: Running,
    of_learner: Callable[[Job], Call],
    of_user: Callable[[Trainer, Job], Call],
    suite: int | None = None,
    check: Callable[[Plan], None] = lambda plan: None,
) -> Iterator[tuple[Plan, Outcomes]]:
    """The plan and how its runs ended, with the folder still held for a report.

    Args:
        algos: only the trainers among these are ever run. A name in a stored plan is never imported.
        of_learner, of_user: what a worker is to do for a run of a learner of ours, and for one of a trainer.
        suite: the version of the benchmark's suite, or None for a sweep.
        check: may refuse the plan before anything is stored.
    """
    is_new = not (folder / PLAN).exists()
    with claim(folder, (*FILES, *SUMMARY_FILES, RUNS) if is_new else ()):
        stored = _stored_plan(folder, suite)
        command = "benchmark" if suite else "sweep"
        plan = stored if asked is None else settle_plan(folder, stored, asked, extend=how.extend, command=command)
        check(plan)
        if how.progress and asked and any(plan[name] != job for name, job in asked.items()):
            print(f"{folder} keeps the settings in its {PLAN}, which differ from today's defaults.", file=sys.stderr)

        outcomes, calls = read_outcomes(folder, plan), {}
        trainers, needed = {algo.name: algo for algo in algos if isinstance(algo, Trainer)}, set()
        for name, job in plan.items():
            if name in outcomes and outcomes[name].result:
                continue
            if SOURCE not in job.settings:
                if how.scheduler is None:
                    require("train", "Training")
                calls[name] = of_learner(job)
            elif job.algo in trainers:
                calls[name] = of_user(trainers[job.algo], job)
                needed.add(job.algo)
        if calls:
            with how.start() as pool:

                def workers(calls: dict[str, Call]) -> Iterator[tuple[str, Ending]]:
                    return pool({name: replace(call, timeout=how.timeout) for name, call in calls.items()})

                _check_trainers(workers, [trainer for name, trainer in trainers.items() if name in needed])
                if plan != stored:  # only now, so that a refusal leaves nothing
                    write_plan(folder, plan, suite)
                with tqdm(
                    desc=command.capitalize(),
                    total=len(plan),
                    initial=len(plan) - len(calls),
                    unit="run",
                    smoothing=0,
                    disable=not how.progress,
                ) as bar:
                    outcomes |= _run(workers, folder, plan, calls, bar)
        yield plan, outcomes


def _stored_plan(folder: Path, suite: int | None) -> Plan:
    if not (folder / PLAN).exists():
        return {}
    plan, its_suite = read_plan(folder)
    if (its_suite is None) != (suite is None):
        kind = "sweep" if its_suite is None else "benchmark"
        raise InputError(f"{folder} holds a {kind}. Use `sdsp {kind}` on it, or choose another --out.")
    if its_suite != suite:
        raise InputError(
            f"{folder} holds scores of suite {its_suite!r}, and this release has suite {suite}. Choose another --out."
        )
    return plan


def _check_trainers(workers: Workers, trainers: Iterable[Trainer]) -> None:
    """Import each where it will run. A module may do anything on import, so that never happens in this process."""
    for name, ending in workers({trainer.name: of_trainer(trainer, None) for trainer in trainers}):
        if ending.failure is not None:
            raise InputError(f"The trainer {name!r} does not load. {printable(ending.failure)}")


def _run(workers: Workers, folder: Path, plan: Plan, calls: dict[str, Call], bar: tqdm[Any]) -> Outcomes:
    # Problem by problem, so that a worker solves each once.
    places = {job.problem: place for place, job in reversed(list(enumerate(plan.values())))}
    outcomes: Outcomes = {}
    shown: set[str] = set()
    for name, ending in workers(dict(sorted(calls.items(), key=lambda item: places[plan[item[0]].problem]))):
        home = folder / RUNS / name
        store(home, plan[name], ending)
        outcome = outcomes[name] = read_outcomes(folder, {name: plan[name]})[name]
        if outcome.failure is not None and not bar.disable:
            if outcome.failure not in shown and len(shown) < MAX_SHOWN:
                shown.add(outcome.failure)
                kept = f"\n    Traceback: {home / TRACEBACK}" if outcome.has_traceback else ""
                bar.write(f"{name} failed: {outcome.failure}{kept}")
            bar.set_postfix_str(f"{sum(not one.result for one in outcomes.values())} failed", refresh=False)
        bar.update()
    return outcomes
