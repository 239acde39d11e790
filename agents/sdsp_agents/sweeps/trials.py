"""A *trial* is a run in which a trainer learns from a task and its policy is graded. It keeps no model."""

from __future__ import annotations

import faulthandler
import os
import random
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from sdsp_agents.learners import Job
from sdsp_agents.runs import RESULT, assess, report_files
from sdsp_agents.sweeps.outcomes import Effort, trial_json
from sdsp_agents.task import Meter, Task
from sdsp_agents.workers import DRAWING, GRADING, LOADING, TRACEBACK, TRAINING, Call, Ending, Files, Trainer, Workspace
from sdsp_gym.problem import InputError, Problem

CODE, DEFINED = "code", "defined"

Train = Callable[[Task], Any]
Load = Callable[[Workspace, int], Train]  # gets a trainer's function ready for a run with this seed


def trial_call(job: Job, load: Load, *, with_report: bool = False) -> Call:
    return Call(
        partial(_trial, job, load, with_report),
        partial(solve_ahead, job.problem),
        partial(_count_decisions, job),
        frozenset(DRAWING if with_report else ()),
    )


def of_trainer(trainer: Trainer, job: Job | None, *, with_report: bool = False) -> Call:
    """A trial of a user's trainer, whose failures name the user's line. With no job, it only loads the trainer."""
    load = partial(_load, trainer)
    call = trial_call(job, load, with_report=with_report) if job else Call(partial(_only_load, load))
    return replace(call, review=partial(_name_line, trainer, call.review), imports=call.imports | trainer.imports)


@lru_cache(maxsize=1)
def solve_ahead(problem: Problem) -> None:
    """Grading any policy leaves all that the problem's grades share in the grader's caches."""
    assess(problem, lambda t, k: True)


def _load(trainer: Trainer, workspace: Workspace, seed: int) -> Train:
    _seed_globals(seed)
    sys.dont_write_bytecode = True
    function = trainer.load(workspace.folder / CODE)
    if code := getattr(getattr(function, "func", function), "__code__", None):
        where = f"{code.co_name} begins in {Path(code.co_filename).name}, line {code.co_firstlineno}"
        (workspace.folder / DEFINED).write_bytes(where.encode(errors="replace"))
    return function


def _only_load(load: Load, workspace: Workspace) -> Files:
    with workspace.phase(LOADING):
        load(workspace, 0)
    return {}


def _trial(job: Job, load: Load, with_report: bool, workspace: Workspace) -> Files:
    with workspace.phase(LOADING):
        train = load(workspace, job.seed)
    meter, started = Meter(str(workspace.folder), job.settings["steps"]), time.perf_counter()
    _seed_globals(job.seed)
    task = Task(job.problem, steps=meter.budget, seed=job.seed, observation=job.observation, _meter=meter)
    threading.Thread(target=_end_if_far_past, args=(meter, workspace), daemon=True).start()
    with workspace.phase(TRAINING):
        policy = train(task)
    effort = Effort(round(time.perf_counter() - started, 2), meter.used, meter.used_paths)
    sys.stdout, sys.stderr = (open(n, "w", 1, "utf-8", "backslashreplace", closefd=False) for n in (1, 2))  # noqa: SIM115
    if meter.is_over:
        return {}
    if policy is None:
        raise InputError("The trainer returned nothing. End it with `return policy`.")
    with workspace.phase(GRADING), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("default")  # whatever the trainer has made of these, and of the streams above
        result, seen = assess(job.problem, policy, observation=job.observation)
    return (report_files(result, seen, "grade") if with_report else {}) | {RESULT: trial_json(job, result, effort)}


def _end_if_far_past(meter: Meter, workspace: Workspace) -> None:
    """For a trainer that catches the meter's exception, or meets it in another thread or process."""
    with suppress(OSError):
        while not workspace.stack.closed:
            if meter.is_far_past:
                time.sleep(1)
                faulthandler.dump_traceback(workspace.stack)
                os._exit(1)
            time.sleep(0.25)


def _seed_globals(seed: int) -> None:
    """Or a trainer that draws from them would depend on which worker it met."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _count_decisions(job: Job, folder: Path, ending: Ending) -> Ending:
    meter, failure = Meter(str(folder), job.settings["steps"]), ending.failure
    if meter.is_over:
        failure = f"{meter.excess}{', and was stopped' * meter.is_far_past}."
    elif failure and ending.phase == GRADING:
        failure = f"What it returned cannot be graded. {failure}"
    files = {name: content for name, content in ending.files.items() if name != RESULT or not failure}
    return replace(ending, files=files, failure=failure, facts=vars(Effort(None, meter.used, meter.used_paths)))


def _name_line(trainer: Trainer, review: Any, folder: Path, ending: Ending) -> Ending:
    ending = review(folder, ending) if review else ending
    if ending.failure is None:
        return ending
    trace = ending.files.get(TRACEBACK, b"").decode().replace(str(folder / CODE), trainer.folder)
    place = trainer.place(trace) or ((folder / DEFINED).exists() and (folder / DEFINED).read_bytes().decode())
    files = ending.files | ({TRACEBACK: trace.encode(errors="replace")} if trace else {})
    return replace(ending, files=files, failure=f"{ending.failure} ({place})" if place else ending.failure)
