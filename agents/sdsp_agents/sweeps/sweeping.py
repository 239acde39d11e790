"""`sdsp sweep`: each run of ours leaves a whole run folder, and each of a user's trainer its grade and report."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from sdsp_agents.extras import require
from sdsp_agents.learners import Job
from sdsp_agents.runs import run_job, write_each
from sdsp_agents.sweeps.naming import Ours
from sdsp_agents.sweeps.plans import Plan, has_trainers
from sdsp_agents.sweeps.runner import Running, completed
from sdsp_agents.sweeps.summary import summarise
from sdsp_agents.sweeps.sweep_report import failures_text, summary_files, summary_text
from sdsp_agents.sweeps.trials import of_trainer, solve_ahead
from sdsp_agents.workers import DRAWING, GRADING, TORCH, TRAINING, Call, Files, Trainer, Workspace


def sweep(folder: Path, asked: Plan | None, algos: Iterable[Ours | Trainer], how: Running) -> tuple[str, bool]:
    """Do the runs that are not finished, and write the report. `asked=None` is the stored plan.

    Returns what to print, and whether all went well.
    """
    with completed(folder, asked, algos, how, _of_learner, partial(of_trainer, with_report=True)) as done:
        summary = summarise(done.plan, done.outcomes, scored=has_trainers(done.plan))
        troubles = done.troubles + write_each(folder, summary_files(folder, summary, done.plan, done.outcomes))
    troubles += filter(None, [failures_text(summary)])
    return "\n".join(
        [summary_text(summary), "", done.text(), f"Report: {folder / 'report.html'}", *troubles]
    ), not troubles


def _of_learner(job: Job) -> Call:
    imports = frozenset(TORCH + DRAWING)
    return Call(partial(_whole_run, job), partial(solve_ahead, job.problem), imports=imports, is_tidy=True)


def _whole_run(job: Job, workspace: Workspace) -> Files:
    require("train", "A worker")
    files: Files = {}
    with workspace.phase(TRAINING):
        run_job(job, files.update, grading=partial(workspace.phase, GRADING))
    return files
