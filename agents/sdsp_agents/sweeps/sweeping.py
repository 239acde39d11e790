"""`sdsp sweep`: each run of ours leaves a whole run folder, and each of a user's trainer its grade and report."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.extras import require
from sdsp_agents.learners import Job
from sdsp_agents.runs import run_job, write_files
from sdsp_agents.sweeps.plans import Plan, has_trainers
from sdsp_agents.sweeps.runner import Running, completed
from sdsp_agents.sweeps.summary import summarise
from sdsp_agents.sweeps.sweep_report import summary_files
from sdsp_agents.sweeps.trials import of_trainer, solve_ahead
from sdsp_agents.workers import DRAWING, TORCH, TRAINING, Call, Files, Trainer, Workspace


def sweep(folder: Path, asked: Plan | None, algos: Iterable[str | Trainer], how: Running) -> dict[str, Any]:
    """Do the runs that are not finished, write the report and return the summary. `asked=None` is the stored plan."""
    with completed(folder, asked, algos, how, _of_learner, partial(of_trainer, with_report=True)) as (plan, outcomes):
        summary = summarise(plan, outcomes, scored=has_trainers(plan))
        write_files(folder, summary_files(summary, plan, outcomes))
    return summary


def _of_learner(job: Job) -> Call:
    imports = frozenset(TORCH + DRAWING)
    return Call(partial(_whole_run, job), partial(solve_ahead, job.problem), imports=imports, is_tidy=True)


def _whole_run(job: Job, workspace: Workspace) -> Files:
    require("train", "A worker")
    files: Files = {}
    with workspace.phase(TRAINING):
        run_job(job, files.update)
    return files
