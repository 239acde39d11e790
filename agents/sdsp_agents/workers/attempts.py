"""See one call through: start it, start it again if its process is lost, and say in words why it failed."""

from __future__ import annotations

import re
import signal
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

from sdsp_agents.workers.calls import GRACE, PHASE, STACK, TRAINING, Answer, Call, Ending, make, prepare
from sdsp_agents.workers.processes import Processes
from sdsp_agents.workers.server import OUTPUT

TRACEBACK = "traceback.txt"
ATTEMPTS = 3  # as in Dask, a call that takes down this many workers has failed
MAX_TEXT = 100_000  # bytes kept of what a call printed, and of its traceback
MAX_MESSAGE = 600


class Attempts:
    """Any number of threads may share one."""

    def __init__(self) -> None:
        self.processes = Processes()
        self._loaded: set[str] = set()

    def __call__(self, call: Call) -> Ending:
        try:
            return self._repeat(call)
        except OSError as error:  # a full disk names no file, and the message needs one
            raise OSError(error.errno, error.strerror, error.filename or tempfile.gettempdir()) from error

    def _repeat(self, call: Call) -> Ending:
        for _ in range(ATTEMPTS):
            with tempfile.TemporaryDirectory(prefix="sdsp-", ignore_cleanup_errors=True) as name:
                folder = Path(name)
                before = partial(prepare, call, set(self._loaded))
                answer, status = self.processes.call(before, partial(make, call), folder, is_tidy=call.is_tidy)
                self._loaded.update(answer.loaded if answer else ())
                ending, is_lost = _ending(call, folder, answer, status)
                if call.review:
                    ending = call.review(folder, ending)
            if not is_lost:
                break
        return ending


def _ending(call: Call, folder: Path, answer: Answer | None, status: int) -> tuple[Ending, bool]:
    """With whether the process was lost, in a way that another try may not be."""
    output = _tail(folder / OUTPUT)
    files = {OUTPUT: output.encode()} if output else {}
    if answer and answer.error is None:
        return Ending(files | answer.files), False
    trace = answer.traceback[-MAX_TEXT:] if answer else _tail(folder / STACK)
    phase = _tail(folder / PHASE)
    is_lost = False
    if answer:
        why = re.sub(r" at 0x[0-9a-fA-F]+>", ">", str(answer.error))  # so that calls which fail alike say the same
    elif call.timeout is not None and trace.startswith("Timeout"):
        more = "" if phase == TRAINING else f", and {GRACE:g} s more,"
        why = f"It passed the timeout of {call.timeout:g} s{more} while {phase}."
    elif phase and status >= 0:
        why = f"Its process exited with status {status} while {phase}."
    else:
        why = f"Its worker process died {ATTEMPTS} times{_cause(status)}."
        is_lost = True
    (folder / "room").write_bytes(bytes(MAX_TEXT))  # if the disk is full, that is the error, and not the call's
    if trace:
        files[TRACEBACK] = trace.encode(errors="replace")
    if len(why) > MAX_MESSAGE:
        why = f"{why[:MAX_MESSAGE]}..."
    return Ending(files, why, phase), is_lost


def _cause(status: int) -> str:
    if status >= 0:
        return f", with status {status}, before the run began"
    with suppress(ValueError):
        name = signal.Signals(-status).name
        if name != "SIGKILL":
            return f", of {name}"
    return "; memory may have run out"


def _tail(path: Path) -> str:
    if not path.exists():
        return ""
    with path.open("rb") as file:
        start = file.seek(max(path.stat().st_size - MAX_TEXT, 0))
        text = file.read(MAX_TEXT).decode(errors="replace")
    return f"[...]\n{text}" if start else text
