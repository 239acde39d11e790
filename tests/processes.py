"""Running the real command, and waiting for what it does."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import psutil

SDSP = [sys.executable, "-m", "sdsp_agents"]


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


@contextmanager
def started(command, log, **options):
    """In a process group of its own, which is killed at the end."""
    # A shell's background jobs ignore Ctrl-C, as nohup's do a hang-up, and their children would inherit that.
    options["preexec_fn"] = lambda: [signal.signal(kind, signal.SIG_DFL) for kind in (signal.SIGINT, signal.SIGHUP)]
    with log.open("w") as file:
        process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.kill(-process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def cluster(folder, homes, threads=2):
    """A scheduler, and a worker in each of `homes`. Gives the address and the processes, the scheduler's first."""
    from distributed import Client

    dask, contact = [sys.executable, "-m", "dask"], folder / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        command = [*dask, "scheduler", *local, "--port", 0, "--scheduler-file", contact]
        processes = [stack.enter_context(started(command, folder / "scheduler.log"))]
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for home in homes:
            home.mkdir()
            command = [*dask, "worker", address, *local, "--nthreads", threads, "--no-nanny"]
            processes.append(stack.enter_context(started(command, home.with_suffix(".log"), cwd=home)))
        with Client(address) as client:
            wait_for(lambda: len(client.nthreads()) == len(homes))
        yield address, processes


def is_gone(process):
    """For a psutil process. An orphan stays a zombie where nothing reaps it."""
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
