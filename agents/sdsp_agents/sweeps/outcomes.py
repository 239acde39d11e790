"""How a run of a sweep ended, and the files that say so.

A run leaves a whole run folder, or a trial's grade with no model, or a failure. Reading these back runs no code
of the user's.
"""

from __future__ import annotations

import shutil
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec

from sdsp_agents.learners import ALGORITHMS, Job
from sdsp_agents.reports import Result
from sdsp_agents.runs import (
    PICTURE,
    PLAN,
    RESULT,
    as_json,
    damaged,
    load_run,
    read_stored,
    reading,
    result_from_dict,
    result_to_dict,
    run_from_dict,
    stored_as,
    write_files,
)
from sdsp_agents.task import KEPT
from sdsp_agents.workers import OUTPUT, TRACEBACK, Files, Reads

RUNS, FAILURE = "runs", "failure.json"
SUMMARY_FILES = ("runs.csv", "summary.csv", "summary.json", "report.html")


@dataclass(frozen=True)
class Effort:
    """What training took, as far as that is known. `reads` are the user's files that it read, with their digests."""

    seconds: float | None = None
    decisions: int | None = None
    used_paths: bool = False
    reads: Reads = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """It has a `result` or a `failure`. `traceback` is a file that says where it failed, and `picture` one
    that shows its policy.
    """

    effort: Effort
    result: Result | None = None
    failure: str | None = None
    traceback: Path | None = None
    picture: Path | None = None


Outcomes = dict[str, Outcome]  # by the run's name; one that has not ended is missing


def trial_json(job: Job, result: Result, effort: Effort) -> bytes:
    graded = result_to_dict(replace(result, observation=job.observation), "trial")  # the policy may read less
    return as_json(stored_as("trial", job.to_dict() | graded | vars(effort), least=2))


def failure_json(job: Job, failure: str, effort: Effort) -> bytes:
    return as_json(stored_as("failure", job.to_dict() | vars(effort) | {"failure": printable(failure)}, least=2))


def clear(folder: Path) -> None:
    """Remove what an earlier try of a run left."""
    for name in (FAILURE, TRACEBACK, OUTPUT):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / KEPT, ignore_errors=True)


def store(folder: Path, files: Files) -> None:
    """The file that says how the run ended goes last, so that its presence vouches for the others."""
    clear(folder)
    write_files(folder, dict(sorted(files.items(), key=lambda item: item[0] in (RESULT, FAILURE))))


def printable(text: str) -> str:
    """One line, with nothing that a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def read_outcomes(folder: Path, plan: dict[str, Job]) -> Outcomes:
    return {name: found for name, job in plan.items() if (found := _stored(folder / RUNS / name, job))}


def _stored(folder: Path, job: Job) -> Outcome | None:
    if (folder / RESULT).exists():
        data = read_stored(folder / RESULT, "run", "trial")
        if data["kind"] == "run":
            load_run(folder)  # which checks its models too
        return outcome_of(data, folder / RESULT, job)
    with suppress(FileNotFoundError):  # another process may be trying it again
        return outcome_of(read_stored(folder / FAILURE, "failure"), folder / FAILURE, job)
    return None


def outcome_of(data: dict[str, Any], path: Path, job: Job) -> Outcome | None:
    """From the contents of `path`. None is for the failure of a trainer that has since been mended."""
    with reading(path):
        is_the_run, effort = Job.from_dict(data) == job and not data.get("cut_short"), msgspec.convert(data, Effort)
        if path.name == FAILURE:
            failure, trace = printable(msgspec.convert(data["failure"], str)), path.with_name(TRACEBACK)
            return Outcome(effort, None, failure, trace if trace.exists() else None) if is_the_run else None
        result = None if data["kind"] == "run" else result_from_dict(data)
    if not is_the_run:
        raise damaged(path, f"it is not the run that {PLAN} describes")
    if result:
        return Outcome(effort, result, picture=path.with_name(PICTURE))
    result, training = run_from_dict(data, path)
    return Outcome(Effort(training.seconds, training.steps_done, ALGORITHMS[job.algo].uses_paths), result)
