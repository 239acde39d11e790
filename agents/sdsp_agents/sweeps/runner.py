"""Run a plan. Workers send their files back, and only this process writes, so no shared file system is needed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from sdsp_agents.extras import require
from sdsp_agents.learners import Job
from sdsp_agents.runs import PLAN, claim, not_written, plain
from sdsp_agents.sweeps.ledger import Ledger, say
from sdsp_agents.sweeps.naming import Ours
from sdsp_agents.sweeps.outcomes import printable, read_outcomes
from sdsp_agents.sweeps.plans import SOURCE, Plan, by_problem, settle_plan, stored_plan, write_plan
from sdsp_agents.sweeps.trials import UNGRADABLE
from sdsp_agents.workers import (
    Call,
    Ending,
    Trainer,
    Workers,
    checked,
    cluster_workers,
    imported_here,
    local_workers,
    sharing_logs,
    usable_cores,
)
from sdsp_gym.problem import InputError, number, whole

MAX_WORKERS = 1024
MAX_TIMEOUT = 10**7
PROBES = 3  # runs of a new trainer that go first. If none of their policies can be graded, no more are trained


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
    algos: Iterable[Ours | Trainer],
    how: Running,
    of_learner: Callable[[Job], Call],
    of_trainer: Callable[[Trainer, Job], Call],
    suite: int | None = None,
    check: Callable[[Plan], None] = lambda plan: None,
) -> Iterator[Ledger]:
    """Do the runs that are not stored. Yields how all of them ended, with the folder still held for a report.

    Args:
        asked: the runs that the command names, or None for the stored plan.
        algos: only the trainers among these are ever run. A name in a stored plan is never imported.
        of_learner, of_trainer: what a worker is to do for a run of a learner of ours, and for one of a user's trainer.
        suite: the version of the benchmark's suite, or None for a sweep.
        check: may refuse the plan before anything is stored.
    """
    command, trainers = "benchmark" if suite else "sweep", {x.name: x for x in algos if isinstance(x, Trainer)}
    with claim(folder):
        stored = stored_plan(folder, suite)
        with ExitStack() as stack:
            workers = _on_demand(how, stack)
            # What such a trainer is depends on this process, so it is checked before it is compared with stored runs.
            ready = {
                name: _check(x, workers, how)
                for name, x in trainers.items()
                if x.original is not None or imported_here(x)
            }
            plan = stored
            if asked is not None:
                asked = {name: _with_digest(job, ready) for name, job in asked.items()}
                plan = settle_plan(folder, stored, asked, extend=how.extend, command=command)
                if how.progress and any(plan[name] != job for name, job in asked.items()):
                    say(f"{folder} keeps the settings in its {PLAN}, which differ from today's defaults.", aside=True)
            check(plan)
            ledger = Ledger(folder, plan, read_outcomes(folder, plan), trainers | ready)

            calls = {}
            for name, job in ledger.unfinished.items():
                if SOURCE not in job.settings:
                    if how.scheduler is None:
                        require("train", "Training")
                    calls[name] = of_learner(job)
                elif job.algo in trainers:
                    ready[job.algo] = ready.get(job.algo) or _check(trainers[job.algo], workers, how)
                    calls[name] = of_trainer(ready[job.algo], job)
            if calls:
                workers({})  # so that a cluster which does not answer is refused first
                if plan != stored:  # only now, so that a refusal leaves nothing
                    write_plan(folder, plan, suite)
                ledger.trainers |= ready
                with ledger.showing(command.capitalize(), len(calls), how.progress):
                    _run(workers, calls, ledger)
        yield ledger


def _on_demand(how: Running, stack: ExitStack) -> Workers:
    """Workers that start when first asked, and hold every call to the timeout."""

    @cache
    def started() -> Workers:
        stack.enter_context(sharing_logs())
        return stack.enter_context(how.start())

    def workers(calls: dict[str, Call], dropped: Collection[str] = ()) -> Iterator[tuple[str, Ending]]:
        return started()({name: replace(call, timeout=plain(how.timeout)) for name, call in calls.items()}, dropped)

    return workers


def _check(trainer: Trainer, workers: Workers, how: Running) -> Trainer:
    def run(call: Call) -> Ending:
        ((_, ending),) = workers({trainer.name: call})
        return replace(ending, failure=ending.failure and printable(ending.failure))

    trainer, carried = checked(trainer, run)
    if carried and how.progress:
        say(f"Every run of {trainer.name!r} starts with {carried} as set in this process.", aside=True)
    return trainer


def _with_digest(job: Job, trainers: dict[str, Trainer]) -> Job:
    return replace(job, settings=job.settings | {SOURCE: trainers[job.algo].digest}) if job.algo in trainers else job


def _run(workers: Workers, calls: dict[str, Call], ledger: Ledger) -> None:
    plan, dropped = ledger.plan, set[str]()
    probes = {algo: _probes([name for name in calls if plan[name].algo == algo], ledger) for algo in ledger.untried}
    first = {name for names in probes.values() for name in names}
    order = sorted(filter(calls.__contains__, by_problem(plan)), key=lambda name: name not in first)
    try:
        for name, ending in workers({name: calls[name] for name in order}, dropped):
            ledger.add(name, ending)
            algo = plan[name].algo
            if name in probes.get(algo, ()) and (ending.failure or "").startswith(UNGRADABLE):
                probes[algo].remove(name)
                if not probes[algo] and algo in ledger.untried:
                    dropped |= {other for other in calls if plan[other].algo == algo}
                    ledger.notes.append(f"{algo!r} was stopped, since none of its first policies could be graded.")
    except OSError as error:  # no room for a run's scratch files, so no other can be made
        ledger.troubles.append(not_written(error))


def _probes(names: list[str], ledger: Ledger) -> set[str]:
    """The cheapest runs, from far apart in the plan, since a policy may fail on only some problems."""
    if len(names) <= PROBES:
        return set()
    names = [name for name in names if name not in ledger.outcomes] or names
    least = min(ledger.plan[name].settings["steps"] for name in names)
    names = [name for name in names if ledger.plan[name].settings["steps"] == least]
    return {names[i * (len(names) - 1) // (PROBES - 1)] for i in range(PROBES)}
