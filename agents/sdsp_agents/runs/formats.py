"""Stored JSON. Each file has a kind and a format version, and is checked as it is read. See docs/formats.md."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from sdsp_gym.problem import InputError, brief

FORMAT = 5  # the newest that is read
FIRST_FORMAT = {"warning": 2, "review": 2, "hires": 2, "candidates": 3}  # that can hold each later field of a problem

Stored = dict[str, Any]


def plain(value: Any) -> Any:
    """An argument that is to be stored, with Python's own types in place of NumPy's and of subclasses of `str`."""
    if isinstance(value, str):
        return str.__str__(value)  # str() would give an enum's name
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return {plain(key): plain(item) for key, item in value.items()}
    return value


def as_json(data: Any) -> bytes:
    return (json.dumps(data, indent=1, allow_nan=False) + "\n").encode()


def stored_as(kind: str, fields: Any, *, least: int = 1) -> Stored:
    """A dataclass or a dict, with its format version, exactly as it would be read back from a file.

    That is the oldest that can hold it: `least`, or what the problems and the jobs that it describes need.
    """
    data = json.loads(as_json(msgspec.to_builtins(fields)))
    head = {"format": max(least, _format_needed(data)), "kind": kind}
    return head | data | head  # it stands first, and replaces any that the data has


def _format_needed(data: Any) -> int:
    if not isinstance(data, dict):
        return 1
    needs = [1, *map(_format_needed, data.values())]
    if isinstance(data.get("problem"), dict):
        needs += [FIRST_FORMAT.get(name, 1) for name in data["problem"]]
    if data.get("knows_model"):  # an earlier release would rank the run with those that know nothing
        needs.append(4)
    if data.get("observation") == "raw":  # an earlier release would call the file damaged
        needs.append(5)
    return max(needs)


def read_stored(path: Path, kind: str, *other_kinds: str) -> Stored:
    try:
        stored = json.loads(path.read_bytes(), parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise damaged(path, f"it is not JSON ({error})") from None
    version = stored.get("format") if isinstance(stored, dict) else None
    if type(version) is not int or version < 1:
        raise damaged(path, "it has no format version")
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, and this release reads up to {FORMAT}. Upgrade sdsp-gym.")
    if stored.get("kind") not in (kind, *other_kinds):
        raise InputError(f"{path} describes a {brief(stored.get('kind'))}, not a {kind}. Give a {kind} folder.")
    return stored


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A key that is missing or wrong inside this block is reported as damage to the file."""
    try:
        yield
    except msgspec.ValidationError as error:
        quoted = re.findall(r"`(?:\$\.)?([^`]*)`", str(error)) or [""]  # the last is the key
        raise damaged(path, f"missing or wrong: {quoted[-1]!r} ({error})") from None
    except (LookupError, TypeError, AttributeError, InputError) as error:
        raise damaged(path, f"missing or wrong: {error}".rstrip(".")) from None


def damaged(path: Path, why: str) -> InputError:
    return InputError(f"{path} is damaged: {why}. Restore it from a copy, or move its folder away and run again.")
