"""How the runs of a plan have ended, kept up to date in memory, on disk and in the terminal."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sdsp_agents.runs import RESULT, as_json, not_written
from sdsp_agents.sweeps.outcomes import FAILURE, RUNS, Effort, Outcomes, failure_json, outcome_of, printable, store
from sdsp_agents.sweeps.plans import SOURCE, Plan
from sdsp_agents.sweeps.trials import LEFT_OUT, MAX_KEPT_BYTES, MAX_KEPT_FILES
from sdsp_agents.workers import OWN_LOOP, Ending, Files, Reads, Trainer
from sdsp_gym import __version__
from sdsp_gym.problem import InputError

MAX_SHOWN = 10  # different failures in the terminal


def say(text: str, *, aside: bool = False) -> None:
    """Above any progress bar, in whatever characters the stream can take. An aside goes to standard error."""
    stream = sys.stderr if aside else sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), stream)


class Ledger:
    """Making one refuses a trainer whose stored runs read files that have changed since.

    Attributes:
        notes: what the user should know of these runs.
        troubles: the files that could not be written, in words.
    """

    def __init__(self, folder: Path, plan: Plan, outcomes: Outcomes, trainers: dict[str, Trainer]) -> None:
        self.folder, self.plan, self.outcomes, self.trainers = folder, plan, outcomes, trainers
        self.troubles: list[str] = []
        self.notes: list[str] = []
        self._stored = {name: outcome.result for name, outcome in outcomes.items() if outcome.result}
        self._reads: dict[str, Reads] = {algo: {} for algo in trainers}  # each file as its trainer's runs have read it
        self._unwritten: dict[str, Files] = {}
        self._shown: set[str] = set()
        self._made = 0
        self._bar: tqdm[Any] | None = None
        for name in self._stored:
            if changed := self._changed(plan[name].algo, outcomes[name].effort.reads):
                raise InputError(
                    f"{plan[name].algo!r} read {changed}, which has changed since it made the scores in {folder}. "
                    "Old and new scores must not mix. Choose another --out, or restore it."
                )

    @property
    def unfinished(self) -> Plan:
        return {name: job for name, job in self.plan.items() if name not in self._stored}

    @property
    def untried(self) -> set[str]:
        """The trainers of which no run has been graded."""
        return self.trainers.keys() - {self.plan[name].algo for name, one in self.outcomes.items() if one.result}

    def text(self) -> str:
        """How many runs were stored ones, and the notes."""
        lines = [f"Runs: {len(self._stored)} stored from before and {self._made} made now, of {len(self.plan)}."]
        ours = [result for name, result in self._stored.items() if SOURCE not in self.plan[name].settings]
        if self._made and (older := {x.versions.get("sdsp-gym", __version__) for x in ours} - {__version__}):
            lines.append(
                f"Some were made by the learners of sdsp-gym {', '.join(sorted(older))}; this is {__version__}."
            )
        return "\n".join(map(printable, [*lines, *dict.fromkeys(self.notes)]))

    @contextmanager
    def showing(self, title: str, to_do: int, progress: bool) -> Iterator[None]:
        """Runs are added inside this block."""
        total = len(self.plan)
        with tqdm(desc=title, total=total, initial=total - to_do, unit="run", smoothing=0, disable=not progress) as bar:
            self._bar = bar if progress else None
            yield
        # There may be room by now.
        errors = list(filter(None, (self._store(name, files) for name, files in self._unwritten.items())))
        self.troubles += [f"{errors[0]} {len(errors)} of the runs below are not stored."] if errors else []

    def add(self, name: str, ending: Ending) -> None:
        job, files, home = self.plan[name], ending.files, self.folder / RUNS / name
        last = RESULT if ending.failure is None else FAILURE
        if ending.failure is not None:
            files = files | {FAILURE: failure_json(job, ending.failure, Effort(**ending.facts))}
        data = json.loads(files[last])
        if job.algo in self.trainers and data["reads"]:
            # A file that this machine lacks was a passing one, or is the cluster's own.
            around, known = self.trainers[job.algo].around, self._reads[job.algo]
            data["reads"] = {
                file: x for file, x in data["reads"].items() if not x or file in known or around.digest(file)
            }
            files = files | {last: as_json(data)}
            if changed := self._changed(job.algo, data["reads"]):
                raise InputError(
                    f"A run of {job.algo!r} read {changed}, but not as its other runs did, or as it is here. "
                    "Was it edited meanwhile, or does a worker have another copy? Finished runs are kept: make it the "
                    "same everywhere, and repeat the command. "
                    f"A run's own files belong in task.folder. {OWN_LOOP}"
                )
        if error := self._store(name, files):
            if self._bar is not None and not self._unwritten:
                say(f"{error} The runs go on, and their scores will be shown.")
            self._unwritten[name] = {last: files[last]}
        if LEFT_OUT in files:
            limits = f"{MAX_KEPT_BYTES // 10**6} MB in {MAX_KEPT_FILES:,} files"
            self.notes.append(f"Of task.folder, a run keeps up to {limits}. Its {LEFT_OUT} lists the rest.")
        outcome = outcome_of(data, home / last, job)
        assert outcome
        self.outcomes[name], self._made = outcome, self._made + 1
        if self._bar is not None:
            self._show(name, self._bar)

    def _changed(self, algo: str, reads: Reads) -> str | None:
        """The first that is not as the trainer's other runs read it, or else as it is here and now."""
        if algo not in self.trainers:
            return None
        known = self._reads[algo]
        known |= {file: self.trainers[algo].around.digest(file) for file in reads.keys() - known.keys()}
        return next((printable(file) for file, digest in reads.items() if known[file] != digest), None)

    def _store(self, name: str, files: Files) -> str | None:
        try:
            store(self.folder / RUNS / name, files)
        except OSError as error:
            return not_written(error)
        return None

    def _show(self, name: str, bar: tqdm[Any]) -> None:
        failure, trace = self.outcomes[name].failure, self.outcomes[name].traceback
        if failure is not None:
            if failure not in self._shown and len(self._shown) < MAX_SHOWN:
                self._shown.add(failure)
                say(f"{name} failed: {failure}" + (f"\n    Traceback: {trace}" if trace else ""))
            bar.set_postfix_str(f"{sum(not one.result for one in self.outcomes.values())} failed", refresh=False)
        bar.update()
