"""Records to JSON and back. Only this module knows the layout of result.json."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from sdsp_agents.learners import Job
from sdsp_agents.reports import Result, Training
from sdsp_agents.runs.storage import FORMAT, as_json, damaged
from sdsp_baselines.grading import VARIANT_PROPERTIES, GradeRecord
from sdsp_gym.problem import PLAIN, InputError

Stored = dict[str, Any]


def stored_as(kind: str, fields: Any, *, newer: bool = False) -> Stored:
    """A record or a dict, with its format version, exactly as it would be read back from a file.

    That is 1 unless it describes a variant of the problem, or `newer` says that format 1 cannot hold it.
    """
    data = json.loads(as_json(msgspec.to_builtins(fields)))
    return {"format": FORMAT if newer or _has_variant(data) else 1, "kind": kind, **data}


def _has_variant(data: Any) -> bool:
    if not isinstance(data, dict):
        return False
    problem = data.get("problem")
    return (isinstance(problem, dict) and bool(problem.keys() & PLAIN.keys())) or any(map(_has_variant, data.values()))


def result_to_dict(result: Result, kind: str) -> Stored:
    fields = vars(result.grade) | {"versions": result.versions}
    if training := result.training:
        own = {name: value for name, value in vars(training).items() if name != "job" and value is not None}
        fields = training.job.to_dict() | fields | own
    data = stored_as(kind, fields)
    # What only some grades have is left out of the others.
    data["structure"] = {key: x for key, x in data["structure"].items() if x or key not in VARIANT_PROPERTIES}
    return {key: x for key, x in data.items() if x or key != "remarks"}


def run_from_dict(data: Stored, path: Path) -> tuple[Result, Training]:
    """`path` is for messages."""
    try:
        grade, rest = msgspec.convert(data, GradeRecord), msgspec.convert(data, _Rest)
        training = msgspec.convert(data | {"job": Job.from_dict(data)}, Training)
    except msgspec.ValidationError as error:
        where = re.findall(r"`(?:\$\.)?([^`]*)`", str(error))[-1:] or [""]
        raise damaged(path, f"missing or wrong: {where[0]!r} ({error})") from None
    except (KeyError, TypeError, InputError) as error:
        raise damaged(path, f"missing or wrong: {error}".rstrip(".")) from None
    return Result(grade, rest.versions, training), training


@dataclass(frozen=True)
class _Rest:
    """The keys that are checked here, since no record's types cover them."""

    versions: dict[str, str]
    algo: str
    seed: int
    sb3_defaults: bool
    overrides: dict[str, Any]
    settings: dict[str, Any]
