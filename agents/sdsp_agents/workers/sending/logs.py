"""Files that a user's module opens for writing when it is imported, and keeps open.

Called directly, it is imported once, and all its runs add to one file. A worker imports it again for each run, and
that must not empty the file.
"""

from __future__ import annotations

import builtins
import io
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sdsp_agents.workers.leftovers import open_files


def open_logs() -> frozenset[str]:
    names = (file.name for file in open_files() if type(file) is io.FileIO)
    return frozenset(os.path.realpath(name) for name in names if isinstance(name, str | os.PathLike))


@contextmanager
def appending_to(logs: Collection[str]) -> Iterator[None]:
    """Meanwhile these paths are opened to append, a line at a time so that the rows of two runs do not tear."""
    real = io.open

    def appending(file: Any, mode: str = "r", buffering: int = -1, *rest: Any, **options: Any) -> Any:
        if isinstance(file, str | os.PathLike) and "r" not in mode and os.path.realpath(file) in logs:
            mode = mode.replace("w", "a").replace("x", "a")
            if "b" not in mode:
                buffering = 1
        return real(file, mode, buffering, *rest, **options)

    homes = (vars(builtins), vars(io)) if logs else ()
    for home in homes:
        home["open"] = appending
    try:
        yield
    finally:
        for home in homes:
            home["open"] = real


@contextmanager
def sharing_logs() -> Iterator[None]:
    """In the caller: what it wrote before comes first, and what it writes afterward does not land on the runs' rows."""
    ends = {}
    for file in open_files():
        with suppress(Exception):
            if type(file) in (io.TextIOWrapper, io.BufferedWriter):
                file.flush()
            elif type(file) is io.FileIO and file.mode == "wb" and file.tell() == os.fstat(file.fileno()).st_size:
                ends[file] = file.tell()
    try:
        yield
    finally:
        for file, position in ends.items():
            with suppress(Exception):
                if file.tell() == position:
                    file.seek(0, os.SEEK_END)
