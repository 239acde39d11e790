"""`tasks`: the benchmark in the user's own process. No code is sent anywhere.

Any number of processes may share a folder. Each run has a lock, which is freed if its holder dies.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sdsp_agents.reports import printable, say
from sdsp_agents.runs import FAILURE, PLAN, RESULT, Trained, carry_out, claim, locked, write_files
from sdsp_agents.scoring.planning import NAMES, check_even, plan_of
from sdsp_agents.scoring.reporting import troubles_of, write_report
from sdsp_agents.scoring.suite import Suite
from sdsp_agents.scoring.suites import chosen_part
from sdsp_agents.sweeps import (
    RUNS,
    Looped,
    Plan,
    by_problem,
    check_name,
    clear,
    read_outcomes,
    results_of,
    settle_plan,
    stored_plan,
    write_plan,
)
from sdsp_agents.task import Task, lent_folder
from sdsp_agents.workers import Reads, Surroundings, loaded_files
from sdsp_gym.problem import InputError, warn

MOST_REPORTS = 3  # while others end runs faster than it is written, one of them will write it later
WAIT = 60.0  # seconds, for another process to let go of the folder's plan
RENAME = "If your algorithm has changed, give it another name or folder."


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
    knows_model: bool = False,
    extend: bool = False,
    progress: bool = True,
) -> Iterator[Task]:
    """The benchmark's tasks, for a loop of your own: `for task in tasks("mine"): task.submit(train(task))`.

    It skips runs that are stored or that another process holds, so it resumes, and several processes can share `out`.
    It ends by printing the scores and writing the report. If your code raises, that run stays undone.

    Args:
        name: what reports call your algorithm. Give each variant of it its own; one folder can hold many.
        extend: add these runs to those that `out` holds under this name.
        out, suite, family, env, steps, seeds, observation, quick, knows_model, progress: as for `benchmark`.
    """
    folder = Path(out).absolute()  # the loop's body may change the working folder
    part = chosen_part(folder, suite, quick, family=family, env=env, steps=steps, seeds=seeds, observation=observation)
    name = check_name(name, NAMES)
    plan = _join_plan(folder, part.suite, name, plan_of(part, [Looped(name)], knows_model), extend)
    return _Loop(folder, part.suite, name, plan, progress).run()


def _join_plan(folder: Path, suite: Suite, name: str, asked: Plan, extend: bool) -> Plan:
    """Add `asked` to the folder's plan, which other names share. Returns all the runs under this name."""

    def settled(stored: Plan) -> Plan:
        own = {key: job for key, job in stored.items() if job.algo == name}
        own = settle_plan(folder, own, asked, extend=extend, command="benchmark")
        check_even(suite, stored, own)
        return own

    # The folder's lock is asked for only to write, since `sdsp benchmark` holds it for as long as it runs.
    if (folder / PLAN).exists():
        stored = stored_plan(folder, suite.version)
        own = settled(stored)
        if own.items() <= stored.items():
            return own
    with claim(folder, wait=WAIT):
        stored = stored_plan(folder, suite.version)  # again, since another process may have added to it
        own = settled(stored)
        write_plan(folder, stored | own, suite.version)
    return own


class _Loop:
    """One process's pass over the runs of one name."""

    def __init__(self, folder: Path, suite: Suite, name: str, plan: Plan, progress: bool) -> None:
        self.folder = folder
        self.suite = suite
        self.algo = printable(name)
        self.plan = plan
        self.progress = progress
        self.around = Surroundings(str(Path.cwd()), str(Path.cwd()))
        self.code: Reads = {}
        self.outcomes = read_outcomes(folder, plan)
        self.old_failures = {run: self._failed_at(run) for run in plan}
        self.made = 0

    def run(self) -> Iterator[Task]:
        stored = results_of(self.outcomes)
        if stored:
            self._say_what_is_stored(list(stored))
        waiting = [run for run in by_problem(self.plan) if run not in stored]
        total = len(self.plan)
        bar = tqdm(desc=self.algo, total=total, initial=len(stored), unit="run", smoothing=0, disable=not self.progress)
        with bar:
            # A run that another process held may have been dropped since, so go round until none comes free.
            while True:
                held = yield from self._offer_each(waiting, bar)
                if held == waiting:
                    break
                waiting = held
        opening = f"Runs of {self.algo}: {len(stored)} stored from before and {self.made} made here, of {total}."
        if held:
            opening += f" Other processes hold {len(held)}, and the last to end writes the report again."
        self._report(opening)

    def _offer_each(self, runs: list[str], bar: tqdm[Any]) -> Generator[Task, None, list[str]]:
        """Returns those that other processes hold."""
        held = []
        for run in runs:
            with locked(self.folder / RUNS / run) as is_mine:
                if not is_mine:
                    held.append(run)
                    continue
                if not self._has_ended(run):
                    yield from self._offer(run)
                if self._has_ended(run):
                    bar.update()
        return held

    def _offer(self, run: str) -> Iterator[Task]:
        """Yields the run's task, once."""
        home = self.folder / RUNS / run
        pid = os.getpid()
        takes_submit = True

        def submit(policy: Any, env: Any) -> None:
            nonlocal takes_submit
            if not takes_submit or os.getpid() != pid:
                raise InputError(
                    "A task takes one submit(), in the loop's own process and before the loop goes on to the next. "
                    "To work in parallel, start your script several times with the same `out`."
                )
            code = self._users_code()
            if failure := finish(Trained(policy, env, reads=lambda: code)):
                warn(f"The run {run} scores 0. {failure}")
            takes_submit = False
            self.made += 1

        clear(home)
        self._users_code()  # as it is before training, which may take hours
        save = partial(write_files, home)
        with (
            lent_folder(self.folder, home) as lent,
            carry_out(self.plan[run], self.suite.rules, save, _folder=lent, _submit=submit) as (task, finish),
        ):
            try:
                yield task
                if takes_submit:
                    warn("The loop went on with no task.submit(policy), so that run stays undone.")
            finally:
                takes_submit = False

    def _has_ended(self, run: str) -> bool:
        """A failure from before this loop began is tried again. One that any process has met since is not."""
        is_new_failure = self._failed_at(run) not in (None, self.old_failures[run])
        return (self.folder / RUNS / run / RESULT).exists() or is_new_failure

    def _failed_at(self, run: str) -> int | None:
        with suppress(FileNotFoundError):
            return (self.folder / RUNS / run / FAILURE).stat().st_mtime_ns
        return None

    def _users_code(self) -> Reads:
        """The user's imported files, each as it was when this loop first saw it."""
        names = {self.around.name(path) for path in loaded_files(self.around).values()}
        self.code |= {name: self.around.digest(name) for name in sorted(names - self.code.keys())}
        return self.code

    def _say_what_is_stored(self, stored: list[str]) -> None:
        how_many = f"{len(stored)} of the {len(self.plan)} runs of {self.algo}"
        say(f"{how_many} are stored in {self.folder}, and are skipped. {RENAME}", aside=True)
        now = self._users_code()
        reads = (item for run in stored for item in self.outcomes[run].effort.reads.items())
        edited = sorted({file for file, digest in reads if now.get(file, digest) != digest})
        if edited:
            warn(f"{', '.join(edited)} has changed since the stored runs of {self.algo} were made. {RENAME}")

    def _report(self, opening: str) -> None:
        """It is written again if another process ended a run meanwhile, or it could replace that one's newer report."""
        reported = None
        for _ in range(MOST_REPORTS):
            plan = stored_plan(self.folder, self.suite.version)
            outcomes = read_outcomes(self.folder, plan)
            state = plan.keys(), outcomes.keys(), results_of(outcomes).keys()
            if state == reported:
                break
            scores = write_report(self.suite, {self.folder: (plan, outcomes)}, self.folder, opening)
            reported = state
        if troubles := troubles_of(scores):
            warn(troubles[0])
        if self.progress and "ipykernel" in sys.modules:
            import_module("IPython.display").display(scores)
        elif self.progress:
            say(str(scores))
