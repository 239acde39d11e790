"""Writing that loses nothing: a file is written whole or not at all, and results are never replaced."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sdsp_gym.problem import InputError

MODEL, WEIGHTS, PICTURE, REPORT, RESULT = "model.zip", "weights.npz", "policy.png", "report.html", "result.json"
FILES = (MODEL, WEIGHTS, PICTURE, REPORT, RESULT)  # of a run folder
FAILURE = "failure.json"  # in place of the result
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
    option = folder
    number = 1
    while os.path.lexists(option):
        number += 1
        option = folder.with_name(f"{folder.name}-{number}")
    return option
