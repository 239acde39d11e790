"""One run, inside its own process: train, grade and pack the result."""

from __future__ import annotations

import faulthandler
import gc
import os
import random
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np
from tqdm import tqdm

from sdsp_agents.learners import Job, Meter, MissingExtraError, Task, new_learner, require, versions
from sdsp_agents.reports import Result
from sdsp_agents.runs import RESULT, report_files, run_job
from sdsp_agents.sweeps.outcomes import Effort, is_over_budget, sees_paths, trial_json
from sdsp_agents.sweeps.trainers import Trainer
from sdsp_baselines.grading import assess
from sdsp_baselines.policies import Player
from sdsp_gym.problem import InputError, Problem

PHASE, STACK, CODE, DEFINED = "phase", "stack.txt", "code", "defined"
LOADING, TRAINING, GRADING = "loading", "training", "grading"
GRACE = 30.0  # seconds that loading and grading may each take beyond the timeout
# Slow to import and safe to fork, so a worker keeps those that a run of its own has used.
TORCH = ("torch", "torch._dynamo", "stable_baselines3")
DRAWING = ("matplotlib.figure", "matplotlib.backends.backend_agg")


@dataclass(frozen=True)
class Order:
    """Attributes:
    job: the run. None only checks that the trainer loads.
    trainer: the user's code, or None for a learner of ours.
    scores_only: keep no model, curve or picture, and hold our own learners to the budget too.
    timeout: the most seconds of training.
    """

    job: Job | None
    trainer: Trainer | None = None
    scores_only: bool = False
    timeout: float | None = None

    def meter(self, folder: Path) -> Meter | None:
        if self.job is None or not (self.trainer or self.scores_only):
            return None
        return Meter(str(folder), self.job.settings["steps"])


@dataclass(frozen=True)
class Answer:
    """The run's files, or else its `error` and `traceback`. `loaded` are the slow modules that it used."""

    files: dict[str, bytes] = field(default_factory=dict)
    error: str | None = None
    traceback: str = ""
    loaded: tuple[str, ...] = ()


def prepare(order: Order, loaded: set[str]) -> None:
    """What runs can share, done before the fork: imports, and solving the problem."""
    tqdm.set_lock(threading.RLock())  # its default is a semaphore, which a killed process would leak
    wanted = loaded | (order.trainer.imports if order.trainer else set(TORCH))
    if order.job and not order.scores_only:
        wanted |= set(DRAWING)
    gc.disable()
    try:
        for module in (name for name in (*TORCH, *DRAWING) if name in wanted):
            with suppress(ImportError):
                import_module(module)
    finally:
        gc.freeze()
        gc.enable()
    if order.job:
        _solve_ahead(order.job.problem)


@lru_cache(maxsize=1)
def _solve_ahead(problem: Problem) -> None:
    """Grading any policy leaves all that the problem's grades share in the grader's caches."""
    assess(Player(problem, lambda time, count: True))


def work(order: Order, folder: Path) -> Answer:
    with (folder / STACK).open("w") as stack:
        faulthandler.enable(stack)
        try:
            files = _Run(order, folder, stack).files()
        except BaseException as error:  # a trainer may raise anything, and may exit
            return Answer(error=_described(error), traceback=traceback.format_exc(), loaded=_loaded())
        finally:
            faulthandler.disable()
    return Answer(files, loaded=_loaded())


@dataclass(frozen=True)
class _Run:
    order: Order
    folder: Path
    stack: IO[str]

    def files(self) -> dict[str, bytes]:
        job, trainer, meter = self.order.job, self.order.trainer, self.order.meter(self.folder)
        if trainer:
            with self._phase(LOADING):
                _seed_globals(job.seed if job else 0)
                sys.dont_write_bytecode = True
                function = trainer.load(self.folder / CODE)
            (self.folder / DEFINED).write_bytes(_defined_at(function).encode(errors="replace"))
        else:
            require("train", "A worker")
        files: dict[str, bytes] = {}
        if job is None:
            return files
        if meter is None:
            with self._phase(TRAINING):
                run_job(job, files.update)
            return files

        started = time.perf_counter()
        with self._phase(TRAINING):
            policy = self._train(function, job, meter) if trainer else _learn(job, meter)
        seconds = round(time.perf_counter() - started, 2)
        if is_over_budget(meter.used, meter.budget):
            return files
        if policy is None:
            raise InputError("The trainer returned nothing. End it with `return policy`.")
        with self._phase(GRADING), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("default")  # whatever the trainer has made of these
            found = assess(Player(job.problem, policy, job.observation))
        result = Result(found.record, versions())
        if not self.order.scores_only:
            files = report_files(result, found.survey, "grade")
        return files | {RESULT: trial_json(job, result, Effort(seconds, meter.used, meter.used_paths))}

    def _train(self, function: Any, job: Job, meter: Meter) -> Any:
        def watch() -> None:
            """For a trainer that catches the meter's exception, or meets it in another thread or process."""
            with suppress(OSError):
                while not meter.is_far_past:
                    time.sleep(0.25)
                time.sleep(1)
                faulthandler.dump_traceback(self.stack)
                os._exit(1)

        threading.Thread(target=watch, daemon=True).start()
        _seed_globals(job.seed)
        task = Task(job.problem, steps=meter.budget, seed=job.seed, observation=job.observation, _meter=meter)
        policy = function(task)
        # It may have left these closed, or redirected to a file that is.
        sys.stdout = sys.stderr = os.fdopen(os.dup(2), "w", 1, "utf-8", "backslashreplace")
        return policy

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        """faulthandler's timer needs no interpreter lock, so it also ends a loop in C. It writes where that was."""
        (self.folder / PHASE).write_text(name)
        if (seconds := self.order.timeout) is not None:
            faulthandler.dump_traceback_later(seconds + GRACE * (name != TRAINING), file=self.stack, exit=True)
        me = os.getpid()
        try:
            yield
        finally:
            if os.getpid() != me:  # a fork of the trainer's has no timer to cancel, and no run to finish
                os._exit(0)
            faulthandler.cancel_dump_traceback_later()


def _learn(job: Job, meter: Meter) -> Any:
    learner = new_learner(job)
    learner.learn(lambda steps: True)
    if sees_paths(job):
        meter.note_paths()
    meter.spend(learner.steps_done)
    return learner.network()


def _seed_globals(seed: int) -> None:
    """Or a trainer that draws from them would depend on which worker it met."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _loaded() -> tuple[str, ...]:
    return tuple(name for name in TORCH if name in sys.modules)


def _described(error: BaseException) -> str:
    if isinstance(error, InputError | MissingExtraError):
        return str(error)
    if isinstance(error, SystemExit):
        return f"It called exit({'' if error.code is None else repr(error.code)})."
    try:
        return f"{type(error).__name__}: {error}".removesuffix(": ")
    except Exception:
        return type(error).__name__


def _defined_at(function: Any) -> str:
    code = getattr(getattr(function, "func", function), "__code__", None)
    return f"{code.co_name} begins in {Path(code.co_filename).name}, line {code.co_firstlineno}" if code else ""
