"""Start worker processes, call functions in them and end them. `server.py` is the other side."""

from __future__ import annotations

import json
import os
import pickle
import subprocess
import sys
import sysconfig
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from sdsp_agents.workers.leftovers import MARK, end, marked
from sdsp_agents.workers.server import ANSWER, CALL

CAN_FORK = sys.platform == "linux" and hasattr(os, "fork")
# Not by `multiprocessing`, which would run the user's script again, and which a Dask worker may be denied.
# It leaves the terminal, and Ctrl-C, to the sweep. A session of its own would also free it of the user's `nice`.
# Importing makes little garbage, and goes quicker with no collections.
START = """
import sys
sys.path[:] = sys.argv[1:]
import gc, os, signal
if hasattr(os, "setpgid"):
    os.setpgid(0, 0)
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.disable()
from sdsp_agents.workers.server import serve
gc.enable()
serve()
"""
ENVIRONMENT = {
    # One core for each worker, and the same numbers from any of them.
    **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    "PYTHONHASHSEED": "0",
    "PYTHONUNBUFFERED": "1",  # what a run's subprocesses print is kept even if they are killed
    "PYTHONIOENCODING": "utf-8:backslashreplace",
    "MPLBACKEND": "agg",
    "PYTORCH_NVML_BASED_CUDA_CHECK": "1",  # the usual check for a GPU would deny it to forks
}
# Dask's nanny sets this, and malloc then gives large arrays back to the system only to ask for them again.
UNSET = ("MALLOC_TRIM_THRESHOLD_",)


class Processes:
    """Worker processes, one for each call in progress. They start when needed, and dead ones are replaced."""

    def __init__(self) -> None:
        self._all: dict[subprocess.Popen[bytes], str] = {}  # with their marks
        self._idle: list[subprocess.Popen[bytes]] = []
        self._closed = False
        self._guard = threading.Lock()

    def call(
        self, prepare: Callable[[], object], function: Callable[[Path], Any], folder: Path, *, is_tidy: bool
    ) -> tuple[Any, int]:
        """`function(folder)` or None if it never returned, and the exit status, which is -N for signal N.

        `folder` must be empty. What `prepare` loads stays for later calls.
        """
        others = set(psutil.pids())
        process = self._take()
        assert process.stdin
        assert process.stdout
        reply: list[int] = []  # the exit status, and the worker's id
        try:
            (folder / CALL).write_bytes(pickle.dumps((prepare, function, CAN_FORK, is_tidy)))
            with suppress(OSError):
                process.stdin.write(f"{json.dumps(str(folder))}\n".encode())
                reply = list(map(int, process.stdout.readline().split()))
        finally:
            if reply and (CAN_FORK or is_tidy):
                # On Windows `process` may be a launcher, so the worker says which process it is.
                end(marked(self._all[process], process.pid, others | {process.pid, reply[1]}))
                self._idle.append(process)
            else:
                self._retire(process, others)
        if self._closed:
            raise CancelledError
        answer = pickle.loads((folder / ANSWER).read_bytes()) if (folder / ANSWER).exists() else None
        return answer, reply[0] if reply else process.returncode

    def close(self) -> None:
        """Stop now. Calls in progress are dropped."""
        with self._guard:
            self._closed = True
            idle = self._idle
            self._idle = []
            for process in self._all:
                process.kill()
        for process in idle:
            self._retire(process, set())

    def _take(self) -> subprocess.Popen[bytes]:
        with self._guard:
            if self._closed:
                raise CancelledError
            if self._idle:
                return self._idle.pop()
            mark = uuid.uuid4().hex
            inherited = {name: value for name, value in os.environ.items() if name not in UNSET}
            process = subprocess.Popen(
                [sys.executable, "-c", START, *sorted(map(str, sys.path), key=_is_not_pythons)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=inherited | ENVIRONMENT | {MARK: mark},
            )
            self._all[process] = mark
            return process

    def _retire(self, process: subprocess.Popen[bytes], others: set[int]) -> None:
        """`others` are processes that are known not to be its."""
        with self._guard:
            mark = self._all.pop(process)
        with process:  # closes its pipes, and waits for it
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)  # one that is on its way out keeps its own status
            process.kill()
        end(marked(mark, process.pid, others))


def _is_not_pythons(entry: str) -> bool:
    """Python's own folders go first in a worker's path, so that a user's signal.py cannot stop it from starting."""
    homes = {sysconfig.get_path("stdlib"), sysconfig.get_config_var("DESTSHARED"), str(Path(sys.base_prefix, "DLLs"))}
    return entry not in homes
