"""A run's randomness: the global generators, and the seeds of all that a task hands out."""

from __future__ import annotations

import hashlib
import multiprocessing
import os
import random
import sys
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from itertools import count
from multiprocessing.context import get_spawning_popen
from typing import Any

import numpy as np

from sdsp_agents.task.meter import Meter

ORIGINAL = b"MainProcess"  # the stream of the task itself. Stored scores depend on these bytes


def seed_globals(seed: int) -> None:
    """Those of Python, NumPy and torch. If torch is not imported yet, it is seeded when it is."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    _TORCH.seed = seed
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
    elif _TORCH not in sys.meta_path:
        sys.meta_path.insert(0, _TORCH)


class _TorchSeeder(MetaPathFinder):
    """An import hook. It has the other finders find torch, and seeds it as soon as it has loaded."""

    seed = 0

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch":
            return None
        others = (finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_seed(module: Any) -> None:
                execute(module)
                module.manual_seed(self.seed)

            vars(spec.loader)["exec_module"] = execute_and_seed
        return spec


_TORCH = _TorchSeeder()


class Seeds:
    """A stream of seeds. Every copy goes on with a stream of its own, so no two copies give the same episodes.

    A copy's stream is named by how it came to be: as the i-th pickle, or with the i-th process that was started. That
    is the same under fork, spawn and forkserver. Copies that would share a name, as when one pickle is loaded twice,
    are told apart by which reserves it first.
    """

    def __init__(self, seed: int, meter: Meter) -> None:
        self._seed = seed
        self._meter = meter
        self._begin(ORIGINAL)

    def __next__(self) -> int:
        self._branch_if_copied()
        key = (next(self._drawn), *self._stream)
        return int(np.random.SeedSequence(self._seed, spawn_key=key).generate_state(1)[0])

    def __getstate__(self) -> dict[str, Any]:
        self._branch_if_copied()
        state = {"_seed": self._seed, "_meter": self._meter, "_pid": None}
        if get_spawning_popen():  # it goes with a new process, as it would by a fork
            return state | {"_stream": self._stream, "_started": self._started}
        self._pickled += 1
        return state | {"_stream": self._stream + b" pickle %d" % self._pickled, "_started": None}

    def _begin(self, stream: bytes) -> None:
        self._stream = stream
        self._pid = os.getpid()
        self._drawn = count(1)
        self._pickled = 0  # a plain number, which a grader that copies the task can put back
        # Later child processes are counted from this number. Making a process is the way to read it.
        self._started: int | None = _number_of(multiprocessing.Process())

    def _branch_if_copied(self) -> None:
        if self._pid == os.getpid():
            return
        number = 0 if self._started is None else _number_of(multiprocessing.current_process()) - self._started
        for clashes in count():
            name = hashlib.sha256(self._stream + b" %d %d" % (number, clashes)).hexdigest()[:16]
            if self._meter.reserve(name):
                self._begin(name.encode())
                return


def _number_of(process: Any) -> int:
    """`multiprocessing` numbers the children of each process as they are made."""
    return int(process._identity[-1]) if process._identity else 0
