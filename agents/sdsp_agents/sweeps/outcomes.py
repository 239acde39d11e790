"""How a run of a sweep ended, and the files that say so.

A run leaves a whole run folder, or a trial's grade with no model, or a failure. Reading these back runs no code
of the user's.
"""

from __future__ import annotations

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from sdsp_agents.learners import ALGORITHMS, Job
from sdsp_agents.reports import printable
from sdsp_agents.runs import (
    FAILURE,
    PLAN,
    REPORT,
    RESULT,
    Effort,
    Result,
    Stored,
    damaged,
    load_run,
    read_stored,
    reading,
    result_from_dict,
    run_from_dict,
    write_files,
)
from sdsp_agents.sweeps.plans import Plan
from sdsp_agents.task import KEPT
from sdsp_agents.workers import OUTPUT, TRACEBACK, Files

RUNS = "runs"
SUMMARY_FILES = ("runs.csv", "summary.csv", "summary.json", REPORT)


@dataclass(frozen=True)
class Outcome:
    """It has a `result` or a `failure`, and its files are in `folder`."""

    folder: Path
    effort: Effort
    result: Result | None = None
    failure: str | None = None

    @property
    def traceback(self) -> Path | None:
        """A file that says where it failed."""
        return self.folder / TRACEBACK if (self.folder / TRACEBACK).exists() else None


Outcomes = dict[str, Outcome]  # by the run's name; one that has not ended is missing


def results_of(outcomes: Outcomes) -> dict[str, Result]:
    return {name: outcome.result for name, outcome in outcomes.items() if outcome.result}


def clear(folder: Path) -> None:
    """Remove what an earlier try of a run left."""
    for name in (FAILURE, TRACEBACK, OUTPUT):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / KEPT, ignore_errors=True)


def store(folder: Path, files: Files) -> None:
    """The file that says how the run ended goes last, so that its presence vouches for the others."""
    clear(folder)
    write_files(folder, dict(sorted(files.items(), key=lambda item: item[0] in (RESULT, FAILURE))))


def read_outcomes(folder: Path, plan: Plan) -> Outcomes:
    outcomes = {}
    for name, job in plan.items():
        home = folder / RUNS / name
        if (home / RESULT).exists():
            data = read_stored(home / RESULT, "run", "trial")
            if data["kind"] == "run":
                load_run(home)  # which checks its models too
            if not _is_of(job, data, home / RESULT):
                raise damaged(home / RESULT, f"it is not the run that {PLAN} describes")
            outcomes[name] = outcome_of(data, home / RESULT)
        else:
            with suppress(FileNotFoundError):  # it has not been tried, or another process is trying it again
                data = read_stored(home / FAILURE, "failure")
                if _is_of(job, data, home / FAILURE):  # or else its trainer has been mended since
                    outcomes[name] = outcome_of(data, home / FAILURE)
    return outcomes


def _is_of(job: Job, data: Stored, path: Path) -> bool:
    with reading(path):
        return Job.from_dict(data) == job and not data.get("cut_short")


def outcome_of(data: Stored, path: Path) -> Outcome:
    """From the contents of `path`."""
    if data["kind"] == "run":
        result, training = run_from_dict(data, path)
        effort = Effort(training.seconds, training.steps_done, ALGORITHMS[training.job.algo].uses_paths)
        return Outcome(path.parent, effort, result)
    with reading(path):
        effort = msgspec.convert(data, Effort)
        if data["kind"] == "trial":
            return Outcome(path.parent, effort, result_from_dict(data))
        return Outcome(path.parent, effort, failure=printable(msgspec.convert(data["failure"], str)))
