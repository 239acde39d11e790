"""Note what a run really reads of the user's: files, imported ones included, and the command line.

Each is noted by name with a digest, which is None for a file that it tried to open and found missing. A stored run
stands only while those are unchanged.
"""

from __future__ import annotations

import hashlib
import json
import os
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from sdsp_agents.workers.sending.sources import is_installed, is_ours, is_within

COMMAND_LINE = "the command line"
MAX_FILES = 1000  # noted for one run
MAX_HASHED = 10**8  # bytes. A larger file is known by its size and time
SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/run", "/usr", "/lib", "/var/cache", "/var/lib", "/System", "/Library")
CACHES = {".cache", ".matplotlib", ".fonts", ".nv", ".triton", ".keras", "Caches", "AppData"}
WRITING = os.O_WRONLY | os.O_RDWR

Reads = dict[str, str | None]


@dataclass(frozen=True)
class Surroundings:
    """Where a trainer is called: the folder of its code, the working folder, and the command line."""

    folder: str
    cwd: str
    argv: tuple[str, ...] = ("",)

    def name(self, path: str) -> str:
        """Relative where it belongs to the project, which may then be moved."""
        with suppress(ValueError):  # on another drive
            if self._is_near(path):
                return Path(os.path.relpath(path, self.folder)).as_posix()
        return path

    def digest(self, name: str) -> str | None:
        """As it is now."""
        if name == COMMAND_LINE:
            return _digest(ascii(self.argv[1:]).encode())
        path = Path(self.folder, name)
        with suppress(OSError):
            if path.is_file():
                about = path.stat()
                is_large = about.st_size > MAX_HASHED
                return _digest(f"{about.st_size} {about.st_mtime:.0f}".encode() if is_large else path.read_bytes())
        return None

    def is_users(self, path: str) -> bool:
        if is_installed(path) or is_ours(path) or ".git" in Path(path).parts:
            return False
        foreign = (*SYSTEM, sys.prefix, sys.base_prefix, os.environ.get("WINDIR", sys.prefix))
        is_cached = CACHES.intersection(Path(path).parts) and "Temp" not in Path(path).parts
        return self._is_near(path) or not (is_cached or is_within(path, foreign))

    def _is_near(self, path: str) -> bool:
        return is_within(path, (home for home in (self.folder, self.cwd) if Path(home).name))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]  # a checkout may have other line ends


class Watch:
    """Notes what this process and its forks read, from now on. An audit hook cannot be removed.

    What the run itself writes is no input of it, nor is anything in `scratch` or among the `known` files. A machine
    that lacks the user's folders has `spare` for their code, and a working folder of its own. What is read there is
    named as if it were in the user's, so that a config which did not come along is noticed.
    """

    def __init__(self, around: Surroundings, scratch: Path, spare: Path, known: Iterable[str]) -> None:
        self.around = around
        self.scratch = scratch.resolve()
        self.started = time.time()
        self.stand_ins = {spare.resolve(): around.folder}
        if not Path(around.cwd).is_dir():
            self.stand_ins[Path.cwd()] = around.cwd
        self.seen = {(os.path.realpath(path), False) for path in known}  # each with whether it was written
        self.notes = scratch / "reads.jsonl"
        self.notes.touch()
        sys.argv = _WatchedArguments(around.argv, lambda: self._note(COMMAND_LINE, around.digest(COMMAND_LINE)))
        sys.addaudithook(self._hear)

    def reads(self) -> Reads:
        notes = [json.loads(line) for line in self.notes.read_bytes().splitlines()]
        made = {name for name, digest, is_made, path in notes if is_made or (not digest and Path(path).is_file())}
        return dict([(name, digest) for name, digest, *_ in notes if name not in made][:MAX_FILES])

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        """The run must never notice an error here, as over a descriptor in place of a path."""
        if event == "open":
            with suppress(Exception):
                path, _, flags = arguments
                self._opened(os.fsdecode(path), bool(flags & WRITING))
        elif event == "os.rename":
            with suppress(Exception):
                self._opened(os.fsdecode(arguments[1]), is_written=True)

    def _opened(self, path: str, is_written: bool) -> None:
        if "site-packages" in path:  # the usual case, which must be quick
            return
        path = os.path.realpath(source_from_cache(path) if path.endswith(".pyc") else path)
        if (path, is_written) in self.seen:
            return
        self.seen.add((path, is_written))
        file = meant = Path(path)
        for here, there in self.stand_ins.items():
            if file.is_relative_to(here):
                meant = Path(there, file.relative_to(here))
                break
        is_special = file.exists() and not file.is_file()
        if is_special or meant.is_relative_to(self.scratch) or not self.around.is_users(path):
            return
        # A file as new as the run may have been written by compiled code, which no hook hears.
        is_made = is_written or (file.exists() and self.started < file.stat().st_mtime < time.time() + 1)
        self._note(self.around.name(str(meant)), None if is_made else self.around.digest(path), is_made, path)

    def _note(self, name: str, digest: str | None, is_made: bool = False, path: str = "") -> None:
        with self.notes.open("ab", buffering=0) as file:
            file.write(f"{json.dumps([name, digest, is_made, path])}\n".encode())


def _noting(method: Callable[..., Any]) -> Callable[..., Any]:
    def noted(arguments: _WatchedArguments, *rest: Any) -> Any:
        if rest != (0,):  # the program's name
            arguments.note()
        return method(arguments, *rest)

    return noted


class _WatchedArguments(list[str]):
    """`sys.argv`, which says once when more than the program's name is read."""

    __getitem__ = _noting(list.__getitem__)
    __iter__ = _noting(list.__iter__)
    __contains__ = _noting(list.__contains__)
    __len__ = _noting(list.__len__)

    def __init__(self, arguments: Iterable[str], note: Callable[[], None]) -> None:
        super().__init__(arguments)
        self.note = cache(note)

    def __bool__(self) -> bool:
        return True

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self.copy(),)


def loaded_files(around: Surroundings) -> dict[str, str]:
    """The user's modules in this process, the script among them, with their files."""
    files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())}
    likely = {name: file for name, file in files.items() if isinstance(file, str) and not is_installed(file)}
    paths = {name: os.path.realpath(file) for name, file in likely.items()}
    return {name: path for name, path in paths.items() if around.is_users(path) and Path(path).is_file()}
