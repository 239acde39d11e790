"""Results to JSON and back. Only this module knows the layout of result.json and failure.json."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np

from sdsp_agents.learners import Job
from sdsp_agents.reports import printable
from sdsp_agents.runs.formats import Stored, reading, stored_as
from sdsp_agents.runs.result import Effort, Result, Training
from sdsp_baselines.grading import Structure, Value
from sdsp_gym.problem import Array

BOUNDARIES = ("boundary", "optimal_boundary")


def result_to_dict(result: Result, kind: str) -> Stored:
    """The agent's value stands at the top level. What only some grades have is left out of the others."""
    fields = dict(vars(result))
    structure = {name: x for name, x in vars(result.structure).items() if not name.startswith("monotone") or x}
    grade = {name: structure.pop(name) for name in Value.__dataclass_fields__}
    shown = fields.pop("has_boundary")
    times = structure.pop("times")[shown]
    for name in BOUNDARIES:
        structure[name] = _Steps.of(times, structure[name][shown])
    if "candidates" not in result.problem:  # earlier formats have no regions
        del structure["regions"], structure["optimal_regions"]
    if not result.remarks:
        del fields["remarks"]
    if curve := fields.pop("curve"):
        fields["curve"] = curve.columns()
    training = fields.pop("training")
    fields = grade | fields | {"structure": structure}
    if training:
        own = {name: value for name, value in vars(training).items() if value is not None}
        fields = own.pop("job").to_dict() | fields | own
    return stored_as(kind, fields)


def trial_to_dict(job: Job, result: Result, effort: Effort) -> Stored:
    graded = result_to_dict(replace(result, observation=job.observation), "trial")  # the policy may read less
    return stored_as("trial", job.to_dict() | graded | vars(effort), least=2)


def failure_to_dict(job: Job, failure: str, effort: Effort) -> Stored:
    return stored_as("failure", job.to_dict() | vars(effort) | {"failure": printable(failure)}, least=2)


def result_from_dict(data: Stored) -> Result:
    """Call it inside `reading`. Its boundaries come back at the times when either changes."""
    steps = {name: msgspec.convert(data["structure"][name], _Steps) for name in BOUNDARIES}
    times = np.union1d(*(one.times for one in steps.values()))
    arrays = {"times": times, **{name: one.at(times) for name, one in steps.items()}}
    structure = msgspec.convert(data | data["structure"] | arrays, Structure)
    result = msgspec.convert(data | {"structure": structure, "has_boundary": np.ones(times.size, dtype=bool)}, Result)
    if result.curve and not result.curve.steps:
        raise KeyError("curve")
    return result


def run_from_dict(data: Stored, path: Path) -> tuple[Result, Training]:
    """`path` is for messages."""
    with reading(path):
        result = result_from_dict(data)
        if not result.curve:
            raise KeyError("curve")
        training = msgspec.convert(data | {"job": Job.from_dict(data)}, Training)
    return replace(result, training=training), training


@dataclass(frozen=True)
class _Steps:
    """A boundary by its changes: from `times[i]` on, the least count accepted is `counts[i]`, or there is none."""

    times: list[float]
    counts: list[int | None]

    def __post_init__(self) -> None:
        if len(self.times) != len(self.counts):
            raise ValueError("times and counts differ in length")

    @classmethod
    def of(cls, times: Array, boundary: Array) -> _Steps:
        counts = np.nan_to_num(boundary, nan=-1).astype(int)
        changes = np.flatnonzero(np.diff(counts, prepend=-2))  # no count is -2, so the first time is a change
        return cls(times[changes].round(5).tolist(), [k if k >= 0 else None for k in counts[changes].tolist()])

    def at(self, times: Array) -> Array:
        return np.array(self.counts, dtype=float)[np.searchsorted(self.times, times, side="right") - 1]
