"""Run a plan. Workers send their files back, and only this process writes, so no shared file system is needed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from sdsp_agents.extras import require
from sdsp_agents.learners import SentCode
from sdsp_agents.reports import grouped, printable, say
from sdsp_agents.runs import PLAN, Rules, claim, not_written, plain
from sdsp_agents.sweeps.ledger import Ledger
from sdsp_agents.sweeps.naming import Algorithm
from sdsp_agents.sweeps.plans import Plan, by_problem
from sdsp_agents.sweeps.resuming import settle_plan, stored_plan, with_trainers, write_plan
from sdsp_agents.sweeps.trials import UNGRADABLE, of_learner, of_trainer, whole_run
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


@contextmanager
def completed(
    folder: Path,
    asked: Plan | None,
    algos: Iterable[Algorithm],
    how: Running,
    rules: Rules,
    suite: int | None = None,
    check: Callable[[Plan, Plan], None] = lambda stored, plan: None,
) -> Iterator[Ledger]:
    """Do the runs that are not stored. Yields how all of them ended, with the folder still held for a report.

    Args:
        asked: the runs that the command names, or None for the stored plan.
        algos: only the trainers among these are ever run. A name in a stored plan is never imported.
        suite: the version of the benchmark's suite. None is for a sweep, in which our learners keep their models.
        check: is given the stored plan and the new one, and may refuse that before anything is stored.
    """
    command = "benchmark" if suite else "sweep"
    trainers = {algo.name: algo for algo in algos if isinstance(algo, Trainer)}
    with claim(folder):
        plan = stored = stored_plan(folder, suite)
        with ExitStack() as stack:
            workers = _on_demand(how, stack)
            # What such a trainer is depends on this process, so it is checked before it is compared with stored runs.
            ready = {
                name: _check(trainer, workers, how)
                for name, trainer in trainers.items()
                if trainer.original is not None or imported_here(trainer)
            }
            if asked is not None:
                asked = with_trainers(asked, {name: SentCode(trainer.digest) for name, trainer in ready.items()})
                plan = settle_plan(folder, stored, asked, extend=how.extend, command=command)
                if how.progress and any(plan[name] != job for name, job in asked.items()):
                    say(f"{folder} keeps the settings in its {PLAN}, which differ from today's defaults.", aside=True)
            check(stored, plan)
            ledger = Ledger(folder, plan, trainers | ready)

            calls = {}
            for name, job in ledger.unfinished.items():
                if job.is_ours:
                    if how.scheduler is None:
                        require("train", "Training")
                    calls[name] = of_learner(job, rules) if suite else whole_run(job)
                elif job.algo in trainers:
                    if job.algo not in ready:
                        ready[job.algo] = _check(trainers[job.algo], workers, how)
                    calls[name] = of_trainer(ready[job.algo], job, rules)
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
        if how.scheduler is None:
            return stack.enter_context(local_workers(int(how.workers or usable_cores())))
        require("cluster", "--scheduler")
        return stack.enter_context(cluster_workers(how.scheduler))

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


def _run(workers: Workers, calls: dict[str, Call], ledger: Ledger) -> None:
    plan = ledger.plan
    runs_of = grouped(calls, lambda name: plan[name].algo)
    probes = {algo: _probes(runs_of.get(algo, []), ledger) for algo in ledger.untried}
    order = [name for name in by_problem(plan) if name in calls]
    order.sort(key=lambda name: name not in probes.get(plan[name].algo, ()))
    dropped: set[str] = set()  # the workers look here before they start a run
    try:
        for name, ending in workers({name: calls[name] for name in order}, dropped):
            ledger.add(name, ending)
            algo = plan[name].algo
            if name in probes.get(algo, ()) and (ending.failure or "").startswith(UNGRADABLE):
                probes[algo].remove(name)
                if not probes[algo] and algo in ledger.untried:
                    dropped.update(runs_of[algo])
                    ledger.notes.append(f"{algo!r} was stopped, since none of its first policies could be graded.")
    except OSError as error:  # no room for a run's scratch files, so no other can be made
        ledger.troubles.append(not_written(error))


def _probes(names: list[str], ledger: Ledger) -> set[str]:
    """The cheapest runs, from far apart in the plan, since a policy may fail on only some problems."""
    if len(names) <= PROBES:
        return set()
    never_tried = [name for name in names if name not in ledger.outcomes]
    by_budget = grouped(never_tried or names, lambda name: ledger.plan[name].steps)
    cheapest = by_budget[min(by_budget)]
    return {cheapest[i * (len(cheapest) - 1) // (PROBES - 1)] for i in range(PROBES)}
