"""Running the real command, and waiting for what it does."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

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
    # A shell's background jobs ignore Ctrl-C, and their children would inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with log.open("w") as file:
        process = subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
