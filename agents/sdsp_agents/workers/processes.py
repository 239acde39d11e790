"""Start worker processes, call functions in them and end them. `server.py` is the other side."""

from __future__ import annotations

import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

from sdsp_agents.workers.server import ANSWER, CALL, GROUP

CAN_FORK = sys.platform == "linux"
# Not by `multiprocessing`, which would run the user's script again, and which a Dask worker may be denied.
# It leaves the terminal, and Ctrl-C, to the sweep. A session of its own would also free it of the user's `nice`.
# Importing makes little garbage, and goes quicker with no collections.
START = """
import gc, os, signal, sys
if os.name == "posix":
    os.setpgid(0, 0)
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)
signal.signal(signal.SIGINT, signal.SIG_IGN)
gc.disable()
sys.path[:] = sys.argv[1:]
from sdsp_agents.workers.server import serve
gc.enable()
serve()
"""
ENVIRONMENT = {
    # One core for each worker, and the same numbers from any of them.
    **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    "PYTHONHASHSEED": "0",
    "PYTHONUNBUFFERED": "1",  # what a run prints is kept even if it is killed
    "PYTHONIOENCODING": "utf-8:backslashreplace",
    "MPLBACKEND": "agg",
    "PYTORCH_NVML_BASED_CUDA_CHECK": "1",  # the usual check for a GPU would deny it to forks
}
# Dask's nanny sets this, and malloc then gives large arrays back to the system only to ask for them again.
UNSET = ("MALLOC_TRIM_THRESHOLD_",)
PATIENCE = 2.0  # seconds between asking a run's leftover processes to end, and killing them


class Processes:
    """Worker processes, one for each call in progress. They start when needed, and dead ones are replaced."""

    def __init__(self) -> None:
        self._all: set[subprocess.Popen[bytes]] = set()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._closed = False
        self._guard = threading.Lock()

    def call(
        self, prepare: Callable[[], object], function: Callable[[Path], Any], folder: Path, *, is_tidy: bool
    ) -> tuple[Any, int | None]:
        """`function(folder)` or None if it never returned, and the exit status: -N for signal N, None if the worker
        itself was lost. `folder` must be empty. What `prepare` loads stays for later calls.
        """
        process, forks = self._take(), CAN_FORK
        assert process.stdin
        assert process.stdout
        (folder / CALL).write_bytes(pickle.dumps((prepare, function, forks)))
        reply = b""
        with suppress(OSError):
            process.stdin.write(f"{json.dumps(str(folder))}\n".encode())
            reply = process.stdout.readline()
        with suppress(OSError, ValueError):
            _end_group(int((folder / GROUP).read_text()))
        if reply and (forks or is_tidy):
            self._idle.append(process)
        else:
            self._retire(process)
        if self._closed:
            raise CancelledError
        answer = pickle.loads((folder / ANSWER).read_bytes()) if (folder / ANSWER).exists() else None
        return answer, int(reply) if reply else None if forks else process.returncode

    def close(self) -> None:
        """Stop now. Calls in progress are dropped."""
        with self._guard:
            self._closed = True
            idle, self._idle = self._idle, []
            for process in self._all:
                process.kill()
        for process in idle:
            self._retire(process)

    def _take(self) -> subprocess.Popen[bytes]:
        with self._guard:
            if self._closed:
                raise CancelledError
            if self._idle:
                return self._idle.pop()
            process = subprocess.Popen(
                [sys.executable, "-c", START, *map(str, sys.path)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={name: value for name, value in os.environ.items() if name not in UNSET} | ENVIRONMENT,
            )
            self._all.add(process)
            return process

    def _retire(self, process: subprocess.Popen[bytes]) -> None:
        with self._guard:
            self._all.discard(process)
        with process:  # closes its pipes, and waits for it
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.1)  # one that is on its way out keeps its own status
            process.kill()
        _end_group(process.pid)


def _end_group(group: int) -> None:
    """Gently at first, so that the helpers of `multiprocessing` can free their semaphores."""
    if not hasattr(os, "killpg"):
        return
    deadline = time.monotonic() + PATIENCE
    with suppress(ProcessLookupError, PermissionError):
        while time.monotonic() < deadline:
            os.killpg(group, signal.SIGTERM)
            time.sleep(0.02)
        os.killpg(group, signal.SIGKILL)
