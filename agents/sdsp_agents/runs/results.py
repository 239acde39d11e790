"""Results to JSON and back. Only this module knows the layout of result.json."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from sdsp_agents.learners import Job
from sdsp_agents.reports import Result, Training
from sdsp_agents.runs.storage import as_json, damaged
from sdsp_baselines.grading import Structure, Value
from sdsp_gym.problem import Array, InputError

Stored = dict[str, Any]
BOUNDARIES, REGIONS = ("boundary", "optimal_boundary"), ("regions", "optimal_regions")
FIRST_FORMAT = {"warning": 2, "review": 2, "hires": 2, "candidates": 3}  # that can hold each later field of a problem


def stored_as(kind: str, fields: Any, *, least: int = 1) -> Stored:
    """A dataclass or a dict, with its format version, exactly as it would be read back from a file.

    That is the oldest that can hold it: `least`, or what the problems that it describes need.
    """
    data = json.loads(as_json(msgspec.to_builtins(fields)))
    head = {"format": max(least, _format_needed(data)), "kind": kind}
    return head | data | head


def _format_needed(data: Any) -> int:
    if not isinstance(data, dict):
        return 1
    parts = problem if isinstance(problem := data.get("problem"), dict) else {}
    return max([1, *(FIRST_FORMAT.get(name, 1) for name in parts), *map(_format_needed, data.values())])


def result_to_dict(result: Result, kind: str) -> Stored:
    """The agent's value stands at the top level. What only some grades have is left out of the others."""
    fields, structure = dict(vars(result)), dict(vars(result.structure))
    shown, training, times = fields.pop("has_boundary"), fields.pop("training"), structure.pop("times")
    structure |= {name: _Steps.of(times[shown], structure[name][shown]) for name in BOUNDARIES}
    if "candidates" not in result.problem:  # earlier formats have no regions
        structure = {name: x for name, x in structure.items() if name not in REGIONS}
    fields = {name: structure.pop(name) for name in Value.__dataclass_fields__} | fields
    fields["structure"] = {name: x for name, x in structure.items() if x or not name.startswith("monotone")}
    if training:
        own = {name: value for name, value in vars(training).items() if name != "job" and value is not None}
        fields = training.job.to_dict() | fields | own
    return stored_as(kind, {name: x for name, x in fields.items() if x or name != "remarks"})


def result_from_dict(data: Stored) -> Result:
    """Call it inside `reading`. Its boundaries come back at the times when either changes."""
    steps = {name: msgspec.convert(data["structure"][name], _Steps) for name in BOUNDARIES}
    times = np.union1d(*(one.times for one in steps.values()))
    arrays = {"times": times, **{name: one.at(times) for name, one in steps.items()}}
    structure = msgspec.convert(data | data["structure"] | arrays, Structure)
    return msgspec.convert(data | {"structure": structure, "has_boundary": np.ones(times.size, dtype=bool)}, Result)


def run_from_dict(data: Stored, path: Path) -> tuple[Result, Training]:
    """`path` is for messages."""
    with reading(path):
        result, _ = result_from_dict(data), msgspec.convert(data, _Rest)
        training = msgspec.convert(data | {"job": Job.from_dict(data)}, Training)
    return replace(result, training=training), training


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A key that is missing or wrong inside this block is reported as damage to the file."""
    try:
        yield
    except msgspec.ValidationError as error:
        where = re.findall(r"`(?:\$\.)?([^`]*)`", str(error))[-1:] or [""]
        raise damaged(path, f"missing or wrong: {where[0]!r} ({error})") from None
    except (LookupError, TypeError, AttributeError, InputError) as error:
        raise damaged(path, f"missing or wrong: {error}".rstrip(".")) from None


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
        changes = np.flatnonzero(np.diff(counts, prepend=-2))
        return cls(times[changes].round(5).tolist(), [k if k >= 0 else None for k in counts[changes].tolist()])

    def at(self, times: Array) -> Array:
        return np.array(self.counts, dtype=float)[np.searchsorted(self.times, times, side="right") - 1]


@dataclass(frozen=True)
class _Rest:
    """The keys that are checked here, since no other class's types cover them."""

    algo: str
    seed: int
    sb3_defaults: bool
    overrides: dict[str, Any]
    settings: dict[str, Any]
