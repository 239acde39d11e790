"""What a worker does for a run.

A *trial* is a run in which a trainer learns from a task and its policy is graded. It keeps no model.
"""

from __future__ import annotations

import faulthandler
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from sdsp_agents.extras import require
from sdsp_agents.learners import Job, as_trainer
from sdsp_agents.runs import RESULT, Effort, Rules, Trained, assess, carry_out, overspent, run_job
from sdsp_agents.task import KEPT, Meter, Task
from sdsp_agents.workers import (
    DRAWING,
    GRADING,
    LOADING,
    TORCH,
    TRAINING,
    Call,
    Ending,
    Files,
    Reads,
    Trainer,
    Workspace,
    load,
    of_users,
    renew_streams,
)
from sdsp_gym.problem import InputError, Problem

MAX_KEPT_BYTES, MAX_KEPT_FILES = 50 * 10**6, 1000
LEFT_OUT = f"{KEPT}/left-out.txt"
CHECKPOINTING = "grading a checkpoint"  # a phase
UNGRADABLE = "What it returned cannot be graded."

# Gets a trainer ready for a run with this seed. It gives its function, and one that says what it has read so far.
Load = Callable[[Workspace, int], tuple[Callable[[Task], Any], Callable[[], Reads]]]


def of_trainer(trainer: Trainer, job: Job, rules: Rules) -> Call:
    """A trial of a user's trainer."""
    return of_users(trainer, _trial_call(job, rules, partial(load, trainer)))


def of_learner(job: Job, rules: Rules) -> Call:
    """A trial of a learner of ours."""
    call = _trial_call(job, rules, partial(_load_learner, job))
    return replace(call, imports=call.imports.union(TORCH), is_tidy=True)


def whole_run(job: Job) -> Call:
    """A run of a learner of ours that leaves all that `sdsp train` does."""
    imports = frozenset(TORCH + DRAWING)
    return Call(partial(_whole_run, job), partial(_solve_ahead, job.problem, False), imports=imports, is_tidy=True)


def _whole_run(job: Job, workspace: Workspace) -> Files:
    require("train", "A worker")
    files: Files = {}
    with workspace.phase(TRAINING):
        run_job(job, files.update, grading=partial(workspace.phase, GRADING))
    return files


def _load_learner(job: Job, *_: object) -> tuple[Callable[[Task], Any], Callable[[], Reads]]:
    require("train", "A worker")
    return as_trainer(job), dict  # it reads no file of the user's


def _trial_call(job: Job, rules: Rules, load: Load) -> Call:
    return Call(
        partial(_trial, job, rules, load),
        prepare=partial(_solve_ahead, job.problem, rules.thresholds_only),
        review=partial(_review, job),
        imports=frozenset(DRAWING if rules.keeps else ()),
    )


@lru_cache(maxsize=1)
def _solve_ahead(problem: Problem, thresholds_only: bool) -> None:
    """Grading any policy leaves all that the problem's grades share in the grader's caches."""
    assess(problem, lambda t, k: True, thresholds_only=thresholds_only)


def _trial(job: Job, rules: Rules, load: Load, workspace: Workspace) -> Files:
    with workspace.phase(LOADING):
        train, reads = load(workspace, job.seed)
    files: Files = {}
    meter = Meter(str(workspace.folder), job.steps)
    threading.Thread(target=_end_if_far_past, args=(meter, workspace), daemon=True).start()
    with carry_out(job, rules, files.update, workspace.folder, partial(_checkpointing, workspace)) as (task, finish):
        with workspace.phase(TRAINING):
            policy = train(task)
        renew_streams()
        with workspace.phase(GRADING), warnings.catch_warnings():
            warnings.simplefilter("default")  # the trainer may have silenced them, or made them errors
            if policy is None and not meter.is_over:
                raise InputError("The trainer returned nothing. End it with `return policy`.")
            finish(Trained(policy, reads=reads))
    return files


@contextmanager
def _checkpointing(workspace: Workspace) -> Iterator[None]:
    """An error is raised once the clock of training runs again, since the trainer may catch it and go on."""
    failure = None
    with workspace.phase(CHECKPOINTING):
        try:
            yield
        except Exception as error:
            failure = error
    if failure:
        raise failure


def _end_if_far_past(meter: Meter, workspace: Workspace) -> None:
    """For a trainer that catches the meter's exception, or meets it in another thread or process."""
    with suppress(OSError, ValueError):
        while not workspace.stack.closed:
            if meter.is_far_past:
                time.sleep(1)  # so that the exception, which says more, can end it first
                faulthandler.dump_traceback(workspace.stack)
                os._exit(1)
            time.sleep(0.25)


def _review(job: Job, folder: Path, ending: Ending) -> Ending:
    """The process may have been killed, so its budget is checked again here, and the trainer's files are taken."""
    meter = Meter(str(folder), job.steps)
    failure = ending.failure
    if failure and ending.phase == GRADING:
        failure = f"{UNGRADABLE} {failure}"
    failure = overspent(meter) or failure
    files = ending.files | _kept(folder)
    if failure:
        files.pop(RESULT, None)
    return replace(ending, files=files, failure=failure, facts=vars(Effort(None, meter.used, meter.used_paths)))


def _kept(folder: Path) -> Files:
    """The files of `task.folder`, smallest first, up to the limits. A list of the others stands in for them."""
    files: Files = {}
    left_out = ""
    total = 0
    for size, path in sorted((path.stat().st_size, path) for path in (folder / KEPT).rglob("*") if path.is_file()):
        name = path.relative_to(folder).as_posix()
        total += size
        if total <= MAX_KEPT_BYTES and len(files) < MAX_KEPT_FILES:
            files[name] = path.read_bytes()
        else:
            left_out += f"{name}: {size:,} bytes\n"
    if left_out:
        files[LEFT_OUT] = left_out.encode(errors="replace")
    return files
