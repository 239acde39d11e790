"""A *trial* is a run in which a trainer learns from a task and its policy is graded. It keeps no model."""

from __future__ import annotations

import faulthandler
import os
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from sdsp_agents.learners import Job
from sdsp_agents.reports import Result, policy_picture
from sdsp_agents.runs import PICTURE, RESULT, assess, report_files
from sdsp_agents.sweeps.outcomes import Effort, trial_json
from sdsp_agents.task import KEPT, Meter, Task
from sdsp_agents.workers import (
    DRAWING,
    GRADING,
    LOADING,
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
UNGRADABLE = "What it returned cannot be graded."

# Gets a trainer ready for a run with this seed. It gives its function, and one that says what it has read so far.
Load = Callable[[Workspace, int], tuple[Callable[[Task], Any], Callable[[], Reads]]]


def trial_call(job: Job, load: Load, *, with_report: bool = False) -> Call:
    trial, imports = partial(_trial, job, load, with_report), frozenset(DRAWING if with_report or job.family else ())
    return Call(trial, partial(solve_ahead, job.problem, bool(job.family)), partial(_review, job), imports)


def of_trainer(trainer: Trainer, job: Job, *, with_report: bool = False) -> Call:
    return of_users(trainer, trial_call(job, partial(load, trainer), with_report=with_report))


@lru_cache(maxsize=1)
def solve_ahead(problem: Problem, thresholds_only: bool = False) -> None:
    """Grading any policy leaves all that the problem's grades share in the grader's caches."""
    assess(problem, lambda t, k: True, thresholds_only=thresholds_only)


def task_for(job: Job, meter: Meter, **private: Any) -> Task:
    private |= {"_meter": meter, "_hides_problem": bool(job.family)}
    return Task(job.problem, steps=meter.budget, seed=job.seed, observation=job.observation, **private)


def graded(job: Job, policy: Any, *, env: Any = None, with_report: bool = False) -> tuple[Result, Files]:
    """With the files to keep beside its result. Suite 2 keeps the picture, and grades only the baselines it uses."""
    with np.errstate(all="ignore"):  # whatever the trainer has made of it
        result, seen = assess(
            job.problem, policy, observation=job.observation, env=env, thresholds_only=bool(job.family)
        )
        if with_report:
            return result, report_files(result, seen, "grade")
        return result, {PICTURE: policy_picture(seen, result)} if job.family else {}


def _trial(job: Job, load: Load, with_report: bool, workspace: Workspace) -> Files:
    with workspace.phase(LOADING):
        train, reads = load(workspace, job.seed)
    with closing(Meter(str(workspace.folder), job.settings["steps"])) as meter:
        threading.Thread(target=_end_if_far_past, args=(meter, workspace), daemon=True).start()
        task, started = task_for(job, meter), time.perf_counter()
        with workspace.phase(TRAINING):
            policy = train(task)
        effort = Effort(round(time.perf_counter() - started, 2), meter.used, meter.used_paths)
        if meter.is_over:
            return {}
        renew_streams()
        with workspace.phase(GRADING), warnings.catch_warnings():
            warnings.simplefilter("default")  # whatever the trainer has made of these
            if policy is None:
                raise InputError("The trainer returned nothing. End it with `return policy`.")
            result, files = graded(job, policy, with_report=with_report)
    return files | {RESULT: trial_json(job, result, replace(effort, reads=reads()))}


def _end_if_far_past(meter: Meter, workspace: Workspace) -> None:
    """For a trainer that catches the meter's exception, or meets it in another thread or process."""
    with suppress(OSError, ValueError):
        while not workspace.stack.closed:
            if meter.is_far_past:
                time.sleep(1)
                faulthandler.dump_traceback(workspace.stack)
                os._exit(1)
            time.sleep(0.25)


def _review(job: Job, folder: Path, ending: Ending) -> Ending:
    """The budget is checked, and the trainer's files are taken, however its process ended."""
    meter, failure = Meter(str(folder), job.settings["steps"]), ending.failure
    if meter.is_over:
        failure = f"{meter.excess}{', and was stopped' * meter.is_far_past}."
    elif failure and ending.phase == GRADING:
        failure = f"{UNGRADABLE} {failure}"
    files = {name: content for name, content in ending.files.items() if name != RESULT or not failure}
    facts = vars(Effort(None, meter.used, meter.used_paths))
    return replace(ending, files=files | _kept(folder), failure=failure, facts=facts)


def _kept(folder: Path) -> Files:
    """The files of `task.folder`, smallest first, up to the limits. A list of the others stands in for them."""
    sizes = {path: path.stat().st_size for path in (folder / KEPT).rglob("*") if path.is_file()}
    files: Files = {}
    left_out, room = [], MAX_KEPT_BYTES
    for path in sorted(sizes, key=lambda path: (sizes[path], path)):
        name, room = path.relative_to(folder).as_posix(), room - sizes[path]
        if room >= 0 and len(files) < MAX_KEPT_FILES:
            files[name] = path.read_bytes()
        else:
            left_out.append(f"{name}: {sizes[path]:,} bytes\n")
    return files | ({LEFT_OUT: "".join(left_out).encode(errors="replace")} if left_out else {})
