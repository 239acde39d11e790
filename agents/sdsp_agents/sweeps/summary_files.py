"""The files that sum up a sweep or a benchmark: two tables, the same as JSON, and a page."""

from __future__ import annotations

import os
from operator import itemgetter
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sdsp_agents.reports import as_csv, grouped, page
from sdsp_agents.runs import Stored, as_json
from sdsp_agents.sweeps.outcomes import SUMMARY_FILES, Outcomes, results_of
from sdsp_agents.sweeps.summary import NOT_RUN, Row
from sdsp_agents.workers import Files


def summary_files(folder: Path, summary: Stored, outcomes: Outcomes, template: str, **values: Any) -> Files:
    """For `folder`. Besides the `values`, the page is given the summary, the failures and the versions."""
    versions = {f"{name} {x}" for result in results_of(outcomes).values() for name, x in result.versions.items()}
    failures = grouped(_unfinished(summary), itemgetter("algo", "failure"))
    traced = {name: link(one.traceback, folder) for name, one in outcomes.items() if one.traceback}
    report = page(template, summary=summary, failures=failures, traced=traced, versions=sorted(versions), **values)
    contents = as_csv(summary["runs"]), as_csv(summary["cells"]), as_json(summary), report
    return dict(zip(SUMMARY_FILES, contents, strict=True))


def failures_text(summary: Stored) -> str:
    """Empty if all runs finished."""
    total = len(summary["runs"])
    reasons = [run["failure"] for run in _unfinished(summary)]
    waiting = reasons.count(NOT_RUN)
    lines = []
    if len(reasons) > waiting:
        lines.append(f"{len(reasons) - waiting} of {total} runs failed. The same command tries them again.")
    if waiting:
        lines.append(
            f"{waiting} of {total} runs are not done. To run a trainer, repeat the command that names it, or its loop."
        )
    return "\n".join(lines)


def _unfinished(summary: Stored) -> list[Row]:
    return [run for run in summary["runs"] if run["failure"] is not None]


def link(file: Path, folder: Path) -> str:
    try:
        return quote(Path(os.path.relpath(file, folder)).as_posix())
    except ValueError:  # on another drive
        return file.absolute().as_uri()
