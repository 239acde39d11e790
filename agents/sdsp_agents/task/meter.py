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

SLACK = 0.1  # of the budget, since most learners work in whole rollouts
FAR_PAST = 2  # times the budget: a trainer is stopped here
CHECKS = 20  # how often in one budget a process adds up all the files
PATHS = "paths"


class OverBudget(BaseException):
    """Not an `Exception`, so that a trainer's own error handling lets it pass."""


class _Tally:
    def __init__(self, folder: str) -> None:
        with Path(folder, f"{uuid.uuid4().hex}.count").open("x+b", buffering=0) as file:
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
        Path(self.folder, PATHS).touch()

    def spend(self, decisions: int) -> None:
        tally = _TALLIES.get(self.folder) or _TALLIES.setdefault(self.folder, _Tally(self.folder))
        with tally.lock:
            tally.count[0] = count = tally.count[0] + decisions
        if count >= tally.next_check:
            if self.is_far_past:
                raise OverBudget(f"{self.used:,} decisions are used, and task.steps is {self.budget:,}.")
            tally.next_check = count + self.budget // CHECKS
