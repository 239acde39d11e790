"""How a run of a sweep ended, and the files that say so.

A learner of ours leaves a whole run folder in a sweep. A user's trainer, and any run of the benchmark, leaves a
*trial*: a grade with no model. Reading either back runs no code of the user's.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import msgspec

from sdsp_agents.learners import ALGORITHMS, Job
from sdsp_agents.reports import Result
from sdsp_agents.runs import PLAN, RESULT, as_json, damaged, load_run, read_stored, record_of, stored_as, write_files
from sdsp_baselines.grading import GradeRecord
from sdsp_gym.problem import InputError

RUNS, FAILURE, TRACEBACK, OUTPUT = "runs", "failure.json", "traceback.txt", "output.txt"
SLACK = 0.1  # of the budget, since most learners work in whole rollouts


def is_over_budget(used: int, budget: int) -> bool:
    return (used - budget) / budget > SLACK


def sees_paths(job: Job) -> bool:
    return job.algo in ALGORITHMS and ALGORITHMS[job.algo].uses_paths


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
    fields = job.to_dict() | vars(result.grade) | vars(effort) | {"versions": result.versions}
    return as_json(stored_as("trial", fields, newer=True))


def store(folder: Path, job: Job, files: dict[str, bytes], failure: str | None, effort: Effort | None) -> None:
    """In place of what an earlier try left."""
    for name in (FAILURE, TRACEBACK, OUTPUT):
        (folder / name).unlink(missing_ok=True)
    if failure is not None:
        fields = job.to_dict() | vars(effort or Effort()) | {"failure": printable(failure)}
        files = files | {FAILURE: as_json(stored_as("failure", fields, newer=True))}
    write_files(folder, files)


def printable(text: str) -> str:
    """One line, with nothing that a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def read_outcome(folder: Path, job: Job, is_trial: bool) -> Outcome | None:
    if (folder / RESULT).exists():
        found, outcome = _read(folder / RESULT, "trial") if is_trial else _whole_run(folder)
        if found != job:
            raise damaged(folder / RESULT, f"it is not the run that {PLAN} describes")
        return outcome
    if (folder / FAILURE).exists():
        found, outcome = _read(folder / FAILURE, "failure")
        return outcome if found == job else None  # else that of a trainer which has since been mended
    return None


def _whole_run(folder: Path) -> tuple[Job | None, Outcome]:
    result = record_of(load_run(folder))
    training = result.training
    assert training
    effort = Effort(training.seconds, training.steps_done, sees_paths(training.job))
    return None if training.cut_short else training.job, Outcome(effort, result)


def _read(path: Path, kind: str) -> tuple[Job, Outcome]:
    data = read_stored(path, kind)
    try:
        job, effort = Job.from_dict(data), msgspec.convert(data, Effort)
        if kind == "failure":
            failure = printable(msgspec.convert(data["failure"], str))
            return job, Outcome(effort, None, failure, path.with_name(TRACEBACK).exists())
        result = Result(msgspec.convert(data, GradeRecord), msgspec.convert(data["versions"], dict[str, str]))
    except (msgspec.ValidationError, KeyError, TypeError, InputError) as error:
        raise damaged(path, f"missing or wrong: {error}".rstrip(".")) from None
    return job, Outcome(effort, result)
