"""See one order through: start it, start it again if its process is lost, and say in words why it failed."""

from __future__ import annotations

import re
import signal
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sdsp_agents.sweeps.outcomes import OUTPUT, SLACK, TRACEBACK, Effort, is_over_budget
from sdsp_agents.sweeps.trainers import Trainer, is_installed, is_ours
from sdsp_agents.sweeps.workers import server
from sdsp_agents.sweeps.workers.processes import Processes
from sdsp_agents.sweeps.workers.work import (
    CODE,
    DEFINED,
    GRACE,
    GRADING,
    PHASE,
    STACK,
    TRAINING,
    Answer,
    Order,
    prepare,
    work,
)

ATTEMPTS = 3  # as in Dask, a run that takes down this many workers has failed
MAX_TEXT = 100_000  # bytes kept of what a run printed, and of its traceback
MAX_MESSAGE = 600


@dataclass(frozen=True)
class Ending:
    """The files for the run's folder, and why it failed if it did."""

    files: dict[str, bytes]
    failure: str | None = None
    effort: Effort | None = None


class Attempts:
    """Any number of threads may share one."""

    def __init__(self) -> None:
        self.processes = Processes()
        self._loaded: set[str] = set()

    def __call__(self, order: Order) -> Ending:
        for _ in range(ATTEMPTS):
            with tempfile.TemporaryDirectory(prefix="sdsp-", ignore_cleanup_errors=True) as name:
                before, function = partial(prepare, order, set(self._loaded)), partial(work, order)
                answer, status = self.processes.call(before, function, Path(name), trusted=not order.trainer)
                self._loaded.update(answer.loaded if answer else ())
                ending, is_lost = _ending(order, Path(name), answer, status)
            if not is_lost:
                break
        return ending


def _ending(order: Order, folder: Path, answer: Answer | None, status: int | None) -> tuple[Ending, bool]:
    """With whether the process was lost, in a way that another try may not be."""
    files = {OUTPUT: output.encode()} if (output := _tail(folder / server.OUTPUT)) else {}
    trace = answer.traceback[-MAX_TEXT:] if answer else _tail(folder / STACK)
    meter, phase, is_lost = order.meter(folder), _tail(folder / PHASE), False
    used = meter.used if meter else None
    if meter and used and is_over_budget(used, meter.budget):
        stopped = ", and was stopped" if meter.is_far_past and order.trainer else ""
        why = f"It passed its budget of {meter.budget:,} decisions by more than {SLACK:.0%}: it used {used:,}{stopped}."
    elif answer and answer.error is None:
        return Ending(files | answer.files), False
    elif answer:
        why = f"{'What it returned cannot be graded. ' if phase == GRADING else ''}{answer.error}"
    elif order.timeout is not None and trace.startswith("Timeout"):
        more = "" if phase == TRAINING else f", and {GRACE:g} s more,"
        why = f"It passed the timeout of {order.timeout:g} s{more} while {phase}."
    elif order.trainer and phase and status is not None and status >= 0:
        why = f"Its process exited with status {status} while {phase}."
    else:
        why, is_lost = f"Its worker process died {ATTEMPTS} times{_cause(status)}.", True
    if order.trainer:
        trace = trace.replace(str(folder / CODE), order.trainer.folder)
    files |= {TRACEBACK: trace.encode(errors="replace")} if trace else {}
    why = re.sub(r" at 0x[0-9a-fA-F]+>", ">", why)  # so that runs which fail alike are reported once
    why = why if len(why) <= MAX_MESSAGE else f"{why[:MAX_MESSAGE]}..."
    place = _place(trace, order.trainer) or _tail(folder / DEFINED) if order.trainer else None
    effort = Effort(None, used, bool(meter and meter.used_paths))
    return Ending(files, f"{why} ({place})" if place else why, effort), is_lost


def _cause(status: int | None) -> str:
    with suppress(ValueError):
        if status and (name := signal.Signals(-status).name) != "SIGKILL":
            return f", of {name}"
    return "; memory may have run out"


def _place(trace: str, trainer: Trainer) -> str | None:
    """The innermost line of the user's own code, in a traceback or in faulthandler's dump of all threads."""
    frames = re.findall(r'^[ |]+File "(.*)", line (\d+),?(?: in (.*))?$', trace, re.MULTILINE)
    if "most recent call first" not in trace:
        frames.reverse()
    frames = [frame for frame in frames if not is_ours(frame[0]) and not frame[0].startswith("<frozen")]
    files = {source.origin for source in trainer.sources}
    own = [frame for frame in frames if frame[0] in files or not is_installed(frame[0])]
    if not own:
        return None
    file, line, function = own[0]
    return f"{Path(file).name}, line {line}" + (f", in {function}" if function else "")


def _tail(path: Path) -> str:
    if not path.exists():
        return ""
    with path.open("rb") as file:
        start = file.seek(max(path.stat().st_size - MAX_TEXT, 0))
        return "[...]\n" * bool(start) + file.read(MAX_TEXT).decode(errors="replace")
