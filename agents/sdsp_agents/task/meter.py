"""Count a run's decisions across threads, copies and subprocesses.

Each process adds to a small file of its own through a memory map, so the count also outlives a process that is killed.
"""

from __future__ import annotations

import mmap
import os
import threading
import uuid
from dataclasses import dataclass
from pathlib import Path

from sdsp_gym.problem import InputError

SLACK = 0.1  # of the budget, since most learners work in whole rollouts
FAR_PAST = 2  # times the budget: a trainer is stopped here
CHECKS = 20  # how often in one budget a process adds up all the files
MOST_OPEN = 8  # counts that a process keeps mapped. Each holds a file descriptor, and macOS allows 256
PATHS, RESERVED = "paths", "reserved"


class OverBudget(BaseException):
    """Not an `Exception`, so that a trainer's own error handling lets it pass."""


class _Tally:
    """One process's count, in its own file. All the files are added up again when it reaches `next_check`."""

    def __init__(self, path: Path) -> None:
        with path.open("x+b", buffering=0) as file:
            file.write(bytes(8))
            self.count = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
        self.lock = threading.Lock()
        self.next_check = 0


_TALLIES: dict[str, _Tally] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_TALLIES.clear)


@dataclass(frozen=True)
class Meter:
    """It holds only the name of its folder, so a copy or a pickle of it is the same meter."""

    folder: str
    budget: int

    @property
    def used(self) -> int:
        return sum(sum(memoryview(file.read_bytes()).cast("q")) for file in Path(self.folder).glob("*.count"))

    @property
    def is_over(self) -> bool:
        return (self.used - self.budget) / self.budget > SLACK

    @property
    def excess(self) -> str:
        return f"It passed its budget of {self.budget:,} decisions by more than {SLACK:.0%}: it used {self.used:,}"

    @property
    def is_far_past(self) -> bool:
        return self.used > FAR_PAST * self.budget

    @property
    def used_paths(self) -> bool:
        return Path(self.folder, PATHS).exists()

    def note_paths(self) -> None:
        self.path(PATHS).touch()

    def reserve(self, name: str) -> bool:
        """Whether this process is the run's first to ask for that name."""
        try:
            self.path(RESERVED).joinpath(name).mkdir(parents=True)
        except FileExistsError:
            return False
        return True

    def path(self, name: str) -> Path:
        if not Path(self.folder).is_dir():
            raise InputError(
                "This task's run is over, or the task was sent to another machine, so its decisions cannot be counted. "
                "Use a task only on the machine that made it, and in a loop over tasks(...) only until the next one."
            )
        return Path(self.folder, name)

    def close(self) -> None:
        """Let go of this process's file, so that the folder can be removed."""
        _TALLIES.pop(self.folder, None)

    def spend(self, decisions: int) -> None:
        tally = _TALLIES.get(self.folder) or self._open()
        with tally.lock:
            count = tally.count[0] + decisions
            tally.count[0] = count
        if count >= tally.next_check:
            if self.is_far_past:
                raise OverBudget(f"{self.used:,} decisions are used, and task.steps is {self.budget:,}.")
            tally.next_check = count + self.budget // CHECKS

    def _open(self) -> _Tally:
        # Close the oldest. A meter that is still in use then starts another file.
        for folder in list(_TALLIES)[: 1 - MOST_OPEN]:
            _TALLIES.pop(folder, None)
        return _TALLIES.setdefault(self.folder, _Tally(self.path(f"{uuid.uuid4().hex}.count")))
