"""`Task.folder` in the user's own loop. A run's own folder is named after its problem, so the trainer gets another."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

KEPT = "files"  # in a run's folder, what was left in `Task.folder`
LENT = f"{KEPT}-"  # before the random name that it has while the run lasts


@dataclass
class Folder:
    """Where a task's files are now. It is made on first use."""

    path: Path


@contextmanager
def lent_folder(out: Path, home: Path) -> Iterator[Folder]:
    """A folder in `out` with a name that tells nothing. However the block ends, it then moves to `home`.

    Until then a link in `home` leads to it, so its files are found there even if the process is killed.
    """
    kept = home / KEPT
    _drop_link(kept, out)
    folder = Folder(out / f"{LENT}{uuid.uuid4().hex}")
    with suppress(OSError):  # not every system allows links
        kept.symlink_to(os.path.relpath(folder.path.resolve(), home.resolve()), target_is_directory=True)
    try:
        yield folder
    finally:
        if kept.is_symlink():
            kept.unlink()
        if folder.path.exists():
            _move(folder.path, kept)
        folder.path = kept


def _drop_link(kept: Path, out: Path) -> None:
    """Remove what a killed try left."""
    if not kept.is_symlink():
        return
    if kept.resolve() in out.resolve().glob(f"{LENT}*"):
        shutil.rmtree(kept.resolve(), ignore_errors=True)
    kept.unlink()


def _move(source: Path, target: Path) -> None:
    try:
        source.rename(target)
    except OSError:  # Windows moves no folder that has an open file
        shutil.copytree(source, target, symlinks=True, dirs_exist_ok=True)
        shutil.rmtree(source, ignore_errors=True)
