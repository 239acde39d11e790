"""How a run of a sweep ended, and the files that say so.

A run leaves a whole run folder, or a trial's grade with no model, or a failure. Reading these back runs no code
of the user's.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import msgspec

from sdsp_agents.learners import ALGORITHMS, Job
from sdsp_agents.reports import Result
from sdsp_agents.runs import (
    PLAN,
    RESULT,
    as_json,
    damaged,
    load_run,
    read_stored,
    reading,
    result_from_dict,
    result_of,
    result_to_dict,
    stored_as,
    write_files,
)
from sdsp_agents.workers import OUTPUT, TRACEBACK, Ending

RUNS, FAILURE = "runs", "failure.json"


@dataclass(frozen=True)
class Effort:
    """What training took, as far as that is known."""

    seconds: float | None = None
    decisions: int | None = None
    used_paths: bool = False


@dataclass(frozen=True)
class Outcome:
    """It has a `result` or a `failure`."""

    effort: Effort
    result: Result | None = None
    failure: str | None = None
    has_traceback: bool = False


Outcomes = dict[str, Outcome]  # by the run's name; one that has not ended is missing


def trial_json(job: Job, result: Result, effort: Effort) -> bytes:
    return as_json(stored_as("trial", job.to_dict() | result_to_dict(result, "trial") | vars(effort), newer=True))


def store(folder: Path, job: Job, ending: Ending) -> None:
    """In place of what an earlier try left."""
    for name in (FAILURE, TRACEBACK, OUTPUT):
        (folder / name).unlink(missing_ok=True)
    files = ending.files
    if ending.failure is not None:
        fields = job.to_dict() | vars(Effort(**ending.facts)) | {"failure": printable(ending.failure)}
        files = files | {FAILURE: as_json(stored_as("failure", fields, newer=True))}
    write_files(folder, files)


def printable(text: str) -> str:
    """One line, with nothing that a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def read_outcomes(folder: Path, plan: dict[str, Job]) -> Outcomes:
    return {name: found for name, job in plan.items() if (found := _outcome(folder / RUNS / name, job))}


def _outcome(folder: Path, job: Job) -> Outcome | None:
    path = next((folder / name for name in (RESULT, FAILURE) if (folder / name).exists()), None)
    if path is None:
        return None
    data = read_stored(path, "run", "trial") if path.name == RESULT else read_stored(path, "failure")
    whole = result_of(load_run(folder)) if data["kind"] == "run" else None
    with reading(path):
        is_the_run, effort = Job.from_dict(data) == job and not data.get("cut_short"), msgspec.convert(data, Effort)
        if path.name == FAILURE:  # if it is not this run's, it is that of a trainer which has since been mended
            failure = printable(msgspec.convert(data["failure"], str))
            return Outcome(effort, None, failure, (folder / TRACEBACK).exists()) if is_the_run else None
        result = whole or result_from_dict(data)
    if not is_the_run:
        raise damaged(path, f"it is not the run that {PLAN} describes")
    if result.training:
        effort = Effort(result.training.seconds, result.training.steps_done, ALGORITHMS[job.algo].uses_paths)
    return Outcome(effort, result)
