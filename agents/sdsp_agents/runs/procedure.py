"""The procedure of every run, whoever trains and wherever: hand out a task, check its budget, grade and store."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from sdsp_agents.learners import Job
from sdsp_agents.runs.checkpoints import Checkpoints, Grading
from sdsp_agents.runs.formats import as_json
from sdsp_agents.runs.grading import assess, refuse_context
from sdsp_agents.runs.report import report_files
from sdsp_agents.runs.result import CurvePoints, Effort, Training
from sdsp_agents.runs.result_file import failure_to_dict, result_to_dict, trial_to_dict
from sdsp_agents.runs.storage import FAILURE, PICTURE, REPORT, RESULT
from sdsp_agents.task import MAX_STEPS, Meter, Task

Save = Callable[[dict[str, bytes]], None]  # takes files by name, in the order in which they must be written


@dataclass(frozen=True)
class Rules:
    """What a sweep or a suite decides for all its runs.

    Attributes:
        has_budget: a run fails if it takes more decisions than the job's steps allow.
        hides_problem: the task and its environments do not show the problem.
        thresholds_only: of the baselines, only the best rules on one variable are graded.
        share: an exact grade may be off by this share of its regret, where that saves time.
        keeps: which of `PICTURE` and `REPORT` are stored beside the result.
    """

    has_budget: bool = True
    hides_problem: bool = False
    thresholds_only: bool = False
    share: float = 0.0
    keeps: tuple[str, ...] = (PICTURE, REPORT)


@dataclass(frozen=True)
class Trained:
    """What training hands back.

    Attributes:
        policy, env: as for `grade`.
        reads: gives the user's files that the run read. It is called after grading, in which a policy may read more.
        training, curve: of a learner of ours that was watched.
    """

    policy: Any
    env: Any = None
    reads: Callable[[], dict[str, str | None]] = dict
    training: Training | None = None
    curve: CurvePoints | None = None


@contextmanager
def carry_out(
    job: Job, rules: Rules, save: Save, scratch: Path | None = None, grading: Grading = nullcontext, **private: Any
) -> Iterator[tuple[Task, Callable[[Trained], str | None]]]:
    """Gives the job's task, and `finish`, to be called inside the block once the task has been learned.

    `finish` saves the result. Past the budget it saves a failure in its place, and returns why.

    Args:
        scratch: the folder in which decisions are counted. By default it is a temporary one.
        grading: the trainer's checkpoints are graded inside it.
        private: further arguments of `Task`.
    """

    def finish(trained: Trained) -> str | None:
        seconds = time.perf_counter() - started - checkpoints.seconds
        effort = Effort(round(seconds, 2), meter.used, meter.used_paths)
        if failure := overspent(meter):
            save({FAILURE: as_json(failure_to_dict(job, failure, replace(effort, reads=trained.reads())))})
            checkpoints.close()
            return failure

        if rules.hides_problem:
            refuse_context(trained.policy, trained.env)
        with np.errstate(all="ignore"):  # the trainer may have set NumPy to raise
            result, seen = assess(
                job.problem,
                trained.policy,
                observation=job.observation,
                env=trained.env,
                thresholds_only=rules.thresholds_only,
                share=rules.share,
            )
            if trained.training and trained.curve:
                trained.curve.add(trained.training.steps_done, result.structure)
                result = replace(result, training=trained.training, curve=trained.curve)
                stored = result_to_dict(result, "run")
            else:
                result = checkpoints.added_to(result)
                stored = trial_to_dict(job, result, replace(effort, reads=trained.reads()))
            save(report_files(result, seen, rules.keeps) | {RESULT: as_json(stored)})
        checkpoints.close()
        return None

    budget = job.steps if rules.has_budget else MAX_STEPS
    with (
        nullcontext(scratch) if scratch else TemporaryDirectory(prefix="sdsp-", ignore_cleanup_errors=True) as folder,
        closing(Meter(str(folder), budget)) as meter,
        closing(Checkpoints(job, meter, grading, hides_problem=rules.hides_problem)) as checkpoints,
    ):
        private |= {"_meter": meter, "_checkpoint": checkpoints.take, "_hides_problem": rules.hides_problem}
        task = Task(job.problem, steps=budget, seed=job.seed, observation=job.observation, **private)
        started = time.perf_counter()
        yield task, finish


def overspent(meter: Meter) -> str | None:
    """Why the run fails, if it has passed its budget."""
    if meter.is_far_past:
        return f"{meter.excess}, and was stopped."
    return f"{meter.excess}." if meter.is_over else None
