"""How the runs of a plan have ended, kept up to date in memory, on disk and in the terminal."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from sdsp_agents.reports import printable, say
from sdsp_agents.runs import FAILURE, RESULT, Effort, as_json, failure_to_dict, not_written
from sdsp_agents.sweeps.outcomes import RUNS, outcome_of, read_outcomes, results_of, store
from sdsp_agents.sweeps.plans import Plan
from sdsp_agents.sweeps.trials import LEFT_OUT, MAX_KEPT_BYTES, MAX_KEPT_FILES
from sdsp_agents.workers import OWN_LOOP, Ending, Files, Reads, Trainer
from sdsp_gym import __version__
from sdsp_gym.problem import InputError

MAX_SHOWN = 10  # different failures in the terminal


class Ledger:
    """Making one refuses a trainer whose stored runs read files that have changed since.

    Attributes:
        notes: what the user should know of these runs.
        troubles: the files that could not be written, in words.
    """

    def __init__(self, folder: Path, plan: Plan, trainers: dict[str, Trainer]) -> None:
        self.folder = folder
        self.plan = plan
        self.trainers = trainers
        self.outcomes = read_outcomes(folder, plan)
        self.troubles: list[str] = []
        self.notes: list[str] = []
        self._stored = results_of(self.outcomes)
        self._reads: dict[str, Reads] = {algo: {} for algo in trainers}  # each file as its trainer's runs have read it
        self._unwritten: dict[str, Files] = {}
        self._shown: set[str] = set()
        self._made = 0
        for name in self._stored:
            algo = plan[name].algo
            if algo in trainers and (changed := self._changed(algo, self.outcomes[name].effort.reads)):
                raise InputError(
                    f"{algo!r} read {changed}, which has changed since it made the scores in {folder}. "
                    "Old and new scores must not mix. Choose another --out, or restore it."
                )

    @property
    def unfinished(self) -> Plan:
        return {name: job for name, job in self.plan.items() if name not in self._stored}

    @property
    def untried(self) -> set[str]:
        """The trainers of which no run has been graded."""
        return self.trainers.keys() - {self.plan[name].algo for name in results_of(self.outcomes)}

    def text(self) -> str:
        """How many runs were stored ones, and the notes."""
        lines = [f"Runs: {len(self._stored)} stored from before and {self._made} made now, of {len(self.plan)}."]
        ours = [result for name, result in self._stored.items() if self.plan[name].is_ours]
        older = sorted({result.versions.get("sdsp-gym", __version__) for result in ours} - {__version__})
        if self._made and older:
            lines.append(f"Some were made by the learners of sdsp-gym {', '.join(older)}; this is {__version__}.")
        return "\n".join(map(printable, [*lines, *dict.fromkeys(self.notes)]))

    @contextmanager
    def showing(self, title: str, to_do: int, progress: bool) -> Iterator[None]:
        """Runs are added inside this block."""
        total = len(self.plan)
        with tqdm(desc=title, total=total, initial=total - to_do, unit="run", smoothing=0, disable=not progress) as bar:
            self._bar = bar
            yield
        # There may be room by now.
        errors = [error for name, files in self._unwritten.items() if (error := self._store(name, files))]
        if errors:
            self.troubles.append(f"{errors[0]} {len(errors)} of the runs below are not stored.")

    def add(self, name: str, ending: Ending) -> None:
        job = self.plan[name]
        if ending.failure is None:
            last = RESULT
            data = json.loads(ending.files[RESULT])
        else:
            last = FAILURE
            data = failure_to_dict(job, ending.failure, Effort(**ending.facts))
        if job.algo in self.trainers:
            data["reads"] = self._checked_reads(job.algo, data["reads"])
        verdict = {last: as_json(data)}

        if error := self._store(name, ending.files | verdict):
            if not self._unwritten:
                self._say(f"{error} The runs go on, and their scores will be shown.")
            self._unwritten[name] = verdict
        if LEFT_OUT in ending.files:
            limits = f"{MAX_KEPT_BYTES // 10**6} MB in {MAX_KEPT_FILES:,} files"
            self.notes.append(f"Of task.folder, a run keeps up to {limits}. Its {LEFT_OUT} lists the rest.")
        self.outcomes[name] = outcome_of(data, self.folder / RUNS / name / last)
        self._made += 1
        self._show(name)

    def _checked_reads(self, algo: str, reads: Reads) -> Reads:
        """Leaves out a file that this machine lacks, which was a passing one or is the cluster's own."""
        is_here = self.trainers[algo].around.digest
        reads = {file: x for file, x in reads.items() if not x or file in self._reads[algo] or is_here(file)}
        if changed := self._changed(algo, reads):
            raise InputError(
                f"A run of {algo!r} read {changed}, but not as its other runs did, or as it is here. "
                "Was it edited meanwhile, or does a worker have another copy? Finished runs are kept: make it the "
                f"same everywhere, and repeat the command. A run's own files belong in task.folder. {OWN_LOOP}"
            )
        return reads

    def _changed(self, algo: str, reads: Reads) -> str | None:
        """The first file that is not as the trainer's other runs read it, or else as it is here and now."""
        known = self._reads[algo]
        known |= {file: self.trainers[algo].around.digest(file) for file in reads.keys() - known.keys()}
        return next((printable(file) for file, digest in reads.items() if known[file] != digest), None)

    def _store(self, name: str, files: Files) -> str | None:
        """Returns what went wrong."""
        try:
            store(self.folder / RUNS / name, files)
        except OSError as error:
            return not_written(error)
        return None

    def _show(self, name: str) -> None:
        outcome = self.outcomes[name]
        if outcome.failure is not None:
            if outcome.failure not in self._shown and len(self._shown) < MAX_SHOWN:
                self._shown.add(outcome.failure)
                self._say(f"{name} failed: {outcome.failure}")
                if outcome.traceback:
                    self._say(f"    Traceback: {outcome.traceback}")
            self._bar.set_postfix_str(f"{len(self.outcomes) - len(results_of(self.outcomes))} failed", refresh=False)
        self._bar.update()

    def _say(self, text: str) -> None:
        if not self._bar.disable:
            say(text)
