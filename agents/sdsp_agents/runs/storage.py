"""Storage that loses nothing: atomic writes, and a format version in what is read back."""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from sdsp_gym.problem import InputError, brief

FORMAT = 3  # the newest that is read. A file has the oldest format that can hold it; see docs/formats.md
PLAN = "sweep.json"  # marks a folder as a sweep's


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """In order, each whole or not at all. So the last file's presence vouches for the others."""
    for name, content in files.items():
        target = Path(os.path.realpath(folder / name))  # write through a symbolic link, not over it
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(folder / name)) from None
        finally:
            with suppress(OSError):
                partial.unlink()


def write_each(folder: Path, files: dict[str, bytes]) -> list[str]:
    """For files that can be made again. One that cannot be written stops no other, and gets a sentence."""
    troubles = []
    for name, content in files.items():
        try:
            write_files(folder, {name: content})
        except OSError as error:
            troubles.append(not_written(error))
    return troubles


def not_written(error: OSError) -> str:
    remedy = "Close any program that has it open" if isinstance(error, PermissionError) else "Make room"
    return f"Could not write {error.filename}: {error.strerror}. {remedy}, and repeat the command."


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


def read_stored(path: Path, kind: str, *other_kinds: str) -> dict[str, Any]:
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


def damaged(path: Path, why: str) -> InputError:
    return InputError(f"{path} is damaged: {why}. Restore it from a copy, or move its folder away and run again.")


def check_writable(folder: Path) -> None:
    """Without creating it, so that a refused command leaves nothing behind."""
    parent = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not parent.is_dir():
        raise InputError(f"Cannot write to {folder}: {parent} is not a folder. Choose another path.")
    probe = parent / f".{uuid.uuid4().hex}.partial"  # tempfile would try other names for hours on Windows
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another path.") from None


def check_vacant(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        if os.path.lexists(folder / name):
            raise InputError(f"{folder} already holds results ({name}). Choose another --out, or move them away.")


def unused(folder: Path) -> Path:
    """`folder`, or the first of folder-2, folder-3 and so on that does not exist."""
    options = (folder if i == 1 else folder.with_name(f"{folder.name}-{i}") for i in count(1))
    return next(option for option in options if not os.path.lexists(option))
