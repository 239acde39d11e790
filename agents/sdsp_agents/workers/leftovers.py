"""End what a call leaves behind: its exit handlers and open files inside its process, and the processes it started."""

from __future__ import annotations

import atexit
import faulthandler
import gc
import io
import os
import time
from contextlib import suppress
from typing import Any

import psutil

MARK = "SDSP_WORKER"  # in the environment of a worker, and so of nearly all that descends from it
PATIENCE = 2.0  # seconds between asking a process to end, and killing it
EXIT_SECONDS = 10.0  # for exit handlers
ANY_FILE = io.IOBase.__mro__[1]  # the class in C under that abstract one


def open_files() -> list[Any]:
    """All that are open for writing, outermost first: text, then such as gzip's, then buffers, then raw files."""
    found = []
    for thing in gc.get_objects():
        if issubclass(type(thing), ANY_FILE):  # unlike isinstance, this wakes no lazy proxy
            with suppress(Exception):
                if not thing.closed and thing.writable():
                    found.append(thing)
    ranks: dict[type, int] = {io.TextIOWrapper: 0, io.BufferedWriter: 2, io.BufferedRandom: 2, io.FileIO: 3}
    return sorted(found, key=lambda file: ranks.get(type(file), 1))


def wind_down() -> None:
    """Do what Python does at exit, but with no wait for threads, and within a time limit."""
    faulthandler.dump_traceback_later(EXIT_SECONDS, file=2, exit=True)
    files = open_files()
    for file in files:
        with suppress(Exception):
            file.flush()
    atexit._run_exitfuncs()
    for file in files:
        with suppress(Exception):
            file.close()
    end(psutil.Process().children(recursive=True))


def marked(mark: str, group: int, spared: set[int]) -> list[psutil.Process]:
    """The descendants of a worker, orphans included: those with its mark, or in its process group."""
    found = []
    for pid in set(psutil.pids()) - spared:
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if (hasattr(os, "getpgid") and os.getpgid(pid) == group) or process.environ().get(MARK) == mark:
                found.append(process)
    return found


def end(processes: list[psutil.Process]) -> None:
    """Gently at first, so that the helpers of `multiprocessing` can free their semaphores."""
    deadline = time.monotonic() + PATIENCE
    for process in processes:
        with suppress(psutil.Error):
            process.terminate()
    while any(map(_is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)
    for process in filter(_is_alive, processes):
        with suppress(psutil.Error):
            process.kill()


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
