"""What a worker is asked to do, and doing it inside the process that was made for it."""

from __future__ import annotations

import faulthandler
import gc
import math
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from tqdm import tqdm

from sdsp_agents.extras import MissingExtraError
from sdsp_gym.problem import InputError

PHASE, STACK = "phase", "stack.txt"  # files in a call's folder, which outlast its process
LOADING, TRAINING, GRADING = "loading", "training", "grading"
GRACE = 30.0  # seconds that any phase but training may take beyond the timeout
# Slow to import and safe to fork, so a worker imports them once, if a call names them or an earlier one used them.
TORCH = ("torch", "torch._dynamo", "stable_baselines3")
DRAWING = ("matplotlib.figure", "matplotlib.backends.backend_agg")

Files = dict[str, bytes]


@dataclass(frozen=True)
class Ending:
    """How a call ended.

    Attributes:
        files: those that it returned, with what it printed and any traceback.
        failure: why it failed, if it did, and `phase` is then what it was doing.
        facts: whatever its `review` adds.
    """

    files: Files
    failure: str | None = None
    phase: str = ""
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Call:
    """One function to run in a process of its own. All its parts must pickle.

    Attributes:
        function: does the work, and returns files by name.
        prepare: runs first, in the worker itself, so that what it caches stays for later calls.
        review: may change the ending, from what is left in the call's folder. It runs even if the process was killed.
        timeout: the most seconds of its training phase.
        imports: the modules that it will use.
        is_tidy: it leaves nothing behind, so where there is no fork, its worker may take another call.
    """

    function: Callable[[Workspace], Files]
    prepare: Callable[[], object] = int
    review: Callable[[Path, Ending], Ending] | None = None
    imports: frozenset[str] = frozenset()
    is_tidy: bool = False
    timeout: float | None = None


class Workspace:
    """What a call's function gets: an empty folder, and a clock that ends the process if a phase passes `timeout`."""

    def __init__(self, folder: Path, timeout: float | None, stack: IO[str]) -> None:
        self.folder = folder
        self.timeout = math.inf if timeout is None else timeout
        self.stack = stack
        self._phase = ""
        self._deadline = math.inf

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """The clock of an outer phase stands still meanwhile."""
        outer = self._phase
        left = self._deadline - time.monotonic()
        me = os.getpid()
        self._enter(name, self.timeout if name == TRAINING else self.timeout + GRACE)
        try:
            yield
        finally:
            if os.getpid() != me:  # a fork that the function made has no timer to cancel, and no call to finish
                os._exit(0)
            faulthandler.cancel_dump_traceback_later()
        self._enter(outer, left)

    def _enter(self, name: str, seconds: float) -> None:
        """faulthandler's timer needs no interpreter lock, so it also ends a loop in C. It writes where that was."""
        self._phase = name
        self._deadline = time.monotonic() + seconds
        if name:
            (self.folder / PHASE).write_bytes(name.encode())
        if seconds < math.inf:
            faulthandler.dump_traceback_later(max(seconds, 1e-3), file=self.stack, exit=True)


@dataclass(frozen=True)
class Answer:
    """The call's files, or else its `error` and `traceback`. `loaded` are the slow modules that it used."""

    files: Files = field(default_factory=dict)
    error: str | None = None
    traceback: str = ""
    loaded: tuple[str, ...] = ()


def prepare(call: Call, loaded: set[str]) -> None:
    """What calls can share, done before the fork."""
    tqdm.set_lock(threading.RLock())  # its default is a semaphore, which a killed process would leak
    gc.disable()
    try:
        for module in (*TORCH, *DRAWING):
            if module in loaded | call.imports:
                with suppress(ImportError):
                    import_module(module)
    finally:
        gc.freeze()
        gc.enable()
    call.prepare()


def make(call: Call, folder: Path) -> Answer:
    with (folder / STACK).open("w") as stack:
        faulthandler.enable(stack)
        try:
            return Answer(call.function(Workspace(folder, call.timeout, stack)), loaded=_loaded())
        except BaseException as error:  # it may raise anything, and may exit
            return Answer(error=_described(error), traceback=traceback.format_exc(), loaded=_loaded())
        finally:
            faulthandler.disable()


def _loaded() -> tuple[str, ...]:
    return tuple(name for name in TORCH if name in sys.modules)


def _described(error: BaseException) -> str:
    if isinstance(error, InputError | MissingExtraError):
        return str(error)
    if isinstance(error, SystemExit):
        return f"It called exit({'' if error.code is None else repr(error.code)})."
    try:
        return f"{type(error).__name__}: {error}".removesuffix(": ")
    except Exception:
        return type(error).__name__
