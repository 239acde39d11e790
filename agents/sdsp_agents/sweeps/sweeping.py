"""`sdsp sweep`: each run of ours leaves a whole run folder, and each of a user's trainer its grade and report."""

from __future__ import annotations

from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path

from sdsp_agents.reports import grouped
from sdsp_agents.runs import REPORT, Rules, stored_as, write_each
from sdsp_agents.sweeps.naming import Algorithm
from sdsp_agents.sweeps.outcomes import results_of
from sdsp_agents.sweeps.plans import Plan, has_trainers
from sdsp_agents.sweeps.runner import Running, completed
from sdsp_agents.sweeps.summary import Columns, groups_of, run_rows
from sdsp_agents.sweeps.summary_files import failures_text, summary_files
from sdsp_agents.sweeps.sweep_report import HEADINGS, on_intervals, problem_text, shown_group


def sweep(
    folder: Path, asked: Plan | None, algos: Iterable[Algorithm], how: Running, scores: Columns
) -> tuple[str, bool]:
    """Do the runs that are not finished, and write the report. Returns what to print, and whether all went well.

    Args:
        asked: None is the stored plan.
        scores: the columns that runs gain if a user's trainer is among them.
    """
    with completed(folder, asked, algos, how, Rules()) as done:
        is_scored = has_trainers(done.plan)
        runs = run_rows(done.plan, done.outcomes, scores if is_scored else None)
        results = results_of(done.outcomes)
        groups = [shown_group(done.plan, results, own) for own in groups_of(done.plan, runs)]
        tables = {"cells": [group.summary for group in groups], "runs": runs}
        summary = stored_as("summary", tables, least=2 if is_scored else 1)
        problems = grouped(groups, attrgetter("problem"))
        files = summary_files(folder, summary, done.outcomes, "sweep.html", problems=problems, headings=HEADINGS)
        troubles = done.troubles + write_each(folder, files)
    if failures := failures_text(summary):
        troubles.append(failures)
    ending = "\n".join([*on_intervals(groups), done.text(), f"Report: {folder / REPORT}", *troubles])
    return "\n\n".join([*map(problem_text, problems.values()), ending]), not troubles
