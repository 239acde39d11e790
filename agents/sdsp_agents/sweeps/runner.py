"""Run a plan. Workers send their files back, and only this process writes, so no shared file system is needed."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sdsp_agents.learners import require
from sdsp_agents.runs import FILES, PLAN, claim, write_files
from sdsp_agents.sweeps.outcomes import RUNS, TRACEBACK, Outcomes, printable, read_outcome, store
from sdsp_agents.sweeps.plans import Plan, is_users, read_plan, settle_plan, write_plan
from sdsp_agents.sweeps.report import SUMMARY_FILES, summary_files
from sdsp_agents.sweeps.statistics import summarise
from sdsp_agents.sweeps.trainers import Trainer
from sdsp_agents.sweeps.workers import Order, Workers, cluster_workers, local_workers, usable_cores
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


def sweep(folder: Path, asked: Plan | None, algos: Iterable[str | Trainer], how: Running) -> dict[str, Any]:
    """Do the runs that are not finished, write the report and return the summary. `asked=None` is the stored plan."""
    with completed(folder, asked, algos, how) as (plan, outcomes):
        summary = summarise(plan, outcomes)
        write_files(folder, summary_files(summary, plan, outcomes))
    return summary


@contextmanager
def completed(
    folder: Path,
    asked: Plan | None,
    algos: Iterable[str | Trainer],
    how: Running,
    suite: int | None = None,
    check: Callable[[Plan], None] = lambda plan: None,
) -> Iterator[tuple[Plan, Outcomes]]:
    """The plan and how its runs ended, with the folder still held for a report.

    Args:
        algos: only the trainers among these are ever run. A name in a stored plan is never imported.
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

        found = {
            name: read_outcome(folder / RUNS / name, job, bool(suite) or is_users(job)) for name, job in plan.items()
        }
        outcomes = {name: outcome for name, outcome in found.items() if outcome}
        trainers = {algo.name: algo for algo in algos if isinstance(algo, Trainer)}
        orders = {
            name: Order(job, trainers[job.algo] if is_users(job) else None, bool(suite), how.timeout)
            for name, job in plan.items()
            if not (name in outcomes and outcomes[name].result) and (job.algo in trainers or not is_users(job))
        }
        if orders:
            if how.scheduler is None and not all(order.trainer for order in orders.values()):
                require("train", "Training")
            with how.start() as workers:
                _check_trainers(workers, orders.values())
                if plan != stored:  # only now, so that a refusal leaves nothing
                    write_plan(folder, plan, suite)
                with tqdm(
                    desc=command.capitalize(),
                    total=len(plan),
                    initial=len(plan) - len(orders),
                    unit="run",
                    smoothing=0,
                    disable=not how.progress,
                ) as bar:
                    outcomes |= _run(workers, folder, plan, orders, bar)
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


def _check_trainers(workers: Workers, orders: Iterable[Order]) -> None:
    """Import each where it will run. A module may do anything on import, so that never happens in this process."""
    checks = {
        order.trainer.name: Order(None, order.trainer, timeout=order.timeout) for order in orders if order.trainer
    }
    for name, ending in workers(checks):
        if ending.failure is not None:
            raise InputError(f"The trainer {name!r} does not load. {printable(ending.failure)}")


def _run(workers: Workers, folder: Path, plan: Plan, orders: dict[str, Order], bar: tqdm[Any]) -> Outcomes:
    # Problem by problem, so that a worker solves each once.
    places = {job.problem: place for place, job in reversed(list(enumerate(plan.values())))}
    outcomes: Outcomes = {}
    shown: set[str] = set()
    for name, ending in workers(dict(sorted(orders.items(), key=lambda item: places[plan[item[0]].problem]))):
        home, job = folder / RUNS / name, plan[name]
        store(home, job, ending.files, ending.failure, ending.effort)
        outcome = read_outcome(home, job, orders[name].scores_only or is_users(job))
        assert outcome
        outcomes[name] = outcome
        if outcome.failure is not None and not bar.disable:
            if outcome.failure not in shown and len(shown) < MAX_SHOWN:
                shown.add(outcome.failure)
                kept = f"\n    Traceback: {home / TRACEBACK}" if outcome.has_traceback else ""
                bar.write(f"{name} failed: {outcome.failure}{kept}")
            bar.set_postfix_str(f"{sum(not one.result for one in outcomes.values())} failed", refresh=False)
        bar.update()
    return outcomes
