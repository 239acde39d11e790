"""Storage that loses nothing: atomic writes, one writer to a folder, and a format version in what is read back."""

from __future__ import annotations

import json
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sdsp_gym.problem import InputError, brief

FORMAT = 2  # the newest that is read. A file has the oldest format that can hold it; see docs/formats.md
LOCK = ".lock"
PLAN = "sweep.json"  # marks a folder as a sweep's


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """In order, each whole or not at all. So the last file's presence vouches for the others."""
    for name, content in files.items():
        target = Path(os.path.realpath(folder / name))  # write through a symbolic link, not over it
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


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
    try:
        tempfile.TemporaryFile(dir=parent).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another path.") from None


@contextmanager
def claim(folder: Path, taken_by: Iterable[str] = ()) -> Iterator[Path]:
    """Hold a folder against other processes. It is refused if it has any of the files `taken_by`."""
    check_writable(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another process is writing to {folder}. Wait for it, or choose another --out.") from None
    try:
        for name in taken_by:
            if os.path.lexists(folder / name):
                raise InputError(f"{folder} already holds results ({name}). Choose another --out, or move them away.")
        yield folder
    finally:
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()
        with suppress(OSError):
            for path in made:
                path.rmdir()  # only if nothing was written


def unused(folder: Path) -> Path:
    """`folder`, or the first of folder-2, folder-3 and so on that does not exist."""
    options = (folder if i == 1 else folder.with_name(f"{folder.name}-{i}") for i in count(1))
    return next(option for option in options if not os.path.lexists(option))
