"""`tasks`: the benchmark in the user's own process. No code is sent anywhere.

Any number of processes may share a folder. Each run has a lock, which the system frees if its holder dies.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from sdsp_agents.runs import PLAN, RESULT, claim, locked, write_files
from sdsp_agents.scoring.reporting import troubles_of, write_report
from sdsp_agents.scoring.suite import NAMES, check_even, chosen_suite
from sdsp_agents.sweeps import (
    FAILURE,
    IN_OWN_LOOP,
    RUNS,
    Effort,
    Plan,
    by_problem,
    check_name,
    clear,
    failure_json,
    graded,
    printable,
    read_outcomes,
    say,
    settle_plan,
    stored_plan,
    task_for,
    trial_json,
    write_plan,
)
from sdsp_agents.task import KEPT, Meter, Task
from sdsp_agents.workers import Reads, Surroundings, loaded_files
from sdsp_gym.problem import InputError, warn

MOST_REPORTS = 3  # while others end runs faster than it is written, one of them will write it later
WAIT = 60.0  # seconds, for another process to let go of the folder's plan


class _Own(NamedTuple):
    name: str
    digest: str = IN_OWN_LOOP


def tasks(
    name: str,
    *,
    out: str | os.PathLike[str] = "scores",
    suite: int = 1,
    family: Any = None,
    env: Any = None,
    steps: Any = None,
    seeds: Any = None,
    observation: Any = None,
    quick: bool = False,
    extend: bool = False,
    progress: bool = True,
) -> Iterator[Task]:
    """The benchmark's tasks, for a loop of your own: `for task in tasks("mine"): task.submit(train(task))`.

    It skips runs that are stored or that another process holds, so it resumes, and several processes can share `out`.
    It ends by printing the scores and writing the report. If your code raises, that run stays undone.

    Args:
        name: what reports call your algorithm. Give each variant of it its own; one folder can hold many.
        extend: add these runs to those that `out` holds under this name.
        out, suite, family, env, steps, seeds, observation, quick, progress: as for `benchmark`.
    """
    chosen = chosen_suite(suite, quick, family=family, env=env, steps=steps, seeds=seeds, observation=observation)
    folder = Path(out).absolute()  # the loop's body may change the working folder
    name = check_name(name, NAMES)
    plan = _joined(folder, chosen.plan([_Own(name)]), name, chosen.version, extend)
    return _Loop(folder, plan, chosen.version, progress).run()


def _joined(folder: Path, asked: Plan, name: str, suite: int, extend: bool) -> Plan:
    """The runs under this name, once `asked` is among those of the folder's plan."""

    def settled() -> tuple[Plan, Plan]:
        stored = stored_plan(folder, suite)
        own = {key: job for key, job in stored.items() if job.algo == name}
        own = settle_plan(folder, own, asked, extend=extend, command="benchmark")
        check_even(own)
        return stored, own

    # The lock is asked for only to write, since `sdsp benchmark` holds it for as long as it runs.
    stored, own = settled() if (folder / PLAN).exists() else ({}, asked)
    if stored | own != stored:
        with claim(folder, wait=WAIT):
            stored, own = settled()
            write_plan(folder, stored | own, suite)
    return own


class _Loop:
    def __init__(self, folder: Path, plan: Plan, suite: int, progress: bool) -> None:
        self.folder, self.plan, self.suite, self.progress = folder, plan, suite, progress
        self.around, self.code = Surroundings(str(Path.cwd()), str(Path.cwd())), Reads()
        self.outcomes = read_outcomes(folder, plan)
        # Earlier failures are tried again, but not those that another process meets from now on.
        self.failures = {name: self._failed_at(name) for name in plan}

    def run(self) -> Iterator[Task]:
        waiting = [name for name in by_problem(self.plan) if not (name in self.outcomes and self.outcomes[name].result)]
        stored, made, algo = len(self.plan) - len(waiting), 0, printable(next(iter(self.plan.values())).algo)
        if stored:
            self._say_what_is_stored(algo, stored)
        with tqdm(
            desc=algo, total=len(self.plan), initial=stored, unit="run", smoothing=0, disable=not self.progress
        ) as bar:
            passed = None
            while waiting != passed:  # a run that was held may have been dropped since
                passed = waiting.copy()
                for name in passed:
                    with locked(self.folder / RUNS / name) as is_mine:
                        if is_mine and not self._has_ended(name):
                            made += yield from self._offer(name)
                    if is_mine:
                        waiting.remove(name)
                        bar.update(self._has_ended(name))
        notes = f"Runs of {algo}: {stored} stored from before and {made} made here, of {len(self.plan)}."
        if waiting:
            notes += f" Other processes hold {len(waiting)}, and the last to end writes the report again."
        self._report(notes)

    def _offer(self, name: str) -> Generator[Task, None, bool]:
        """Returns whether its policy was submitted."""
        job, home, is_open, is_submitted = self.plan[name], self.folder / RUNS / name, True, False

        def submit(policy: Any, env: Any) -> None:
            nonlocal is_submitted
            if is_submitted or not is_open or os.getpid() != pid:
                raise InputError(
                    "A task takes one submit(), in the loop's own process and before the loop goes on to the next. "
                    "To work in parallel, start your script several times with the same `out`."
                )
            effort = Effort(round(time.perf_counter() - started, 2), meter.used, meter.used_paths, self._code())
            if meter.is_over:
                write_files(home, {FAILURE: failure_json(job, f"{meter.excess}.", effort)})
                warn(f"The run {name} scores 0. {meter.excess}.")
            else:
                result, files = graded(job, policy, env=env)
                write_files(home, files | {RESULT: trial_json(job, result, effort)})
            is_submitted = True

        clear(home)
        self._code()
        with (
            tempfile.TemporaryDirectory(prefix="sdsp-", ignore_cleanup_errors=True) as scratch,
            closing(Meter(scratch, job.settings["steps"])) as meter,
        ):
            pid, started = os.getpid(), time.perf_counter()
            try:
                yield task_for(job, meter, _folder=home / KEPT, _submit=submit)
            finally:
                is_open = False
        if not is_submitted:
            warn("The loop went on with no task.submit(policy), so that run stays undone.")
        return is_submitted

    def _failed_at(self, name: str) -> int | None:
        with suppress(FileNotFoundError):
            return (self.folder / RUNS / name / FAILURE).stat().st_mtime_ns
        return None

    def _has_ended(self, name: str) -> bool:
        is_new_failure = self._failed_at(name) not in (None, self.failures.get(name))
        return (self.folder / RUNS / name / RESULT).exists() or is_new_failure

    def _code(self) -> Reads:
        """The user's imported files, each as it was when first seen here."""
        names = {self.around.name(path) for path in loaded_files(self.around).values()}
        self.code |= {name: self.around.digest(name) for name in sorted(names - self.code.keys())}
        return dict(self.code)

    def _say_what_is_stored(self, algo: str, stored: int) -> None:
        remedy = "If your algorithm has changed, give it another name or folder."
        say(
            f"{stored} of the {len(self.plan)} runs of {algo} are stored in {self.folder}, and are skipped. {remedy}",
            aside=True,
        )
        now = self._code()
        reads = (item for outcome in self.outcomes.values() if outcome.result for item in outcome.effort.reads.items())
        if edited := sorted({name for name, digest in reads if now.get(name, digest) != digest}):
            warn(f"{', '.join(edited)} has changed since the stored runs of {algo} were made. {remedy}")

    def _report(self, notes: str) -> None:
        """Again if another process ended a run meanwhile, or this report could replace its newer one."""
        seen = None
        for _ in range(MOST_REPORTS):
            plan = stored_plan(self.folder, self.suite)
            outcomes = read_outcomes(self.folder, plan)
            if seen == (seen := (len(plan), {name: bool(outcome.result) for name, outcome in outcomes.items()})):
                break
            scores = write_report({self.folder: (plan, outcomes)}, self.folder, notes)
        for trouble in troubles_of(scores)[:1]:
            warn(trouble)
        if self.progress and "ipykernel" in sys.modules:
            import_module("IPython.display").display(scores)
        elif self.progress:
            say(str(scores))
