"""A sweep's statistics, and its report as JSON, CSV and HTML."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from sdsp_agents._drawing import BLUE, INK, as_png, draw_boundary, draw_curves, label_plane, new_figure
from sdsp_agents._files import FORMAT, as_json
from sdsp_agents._job import Job, env_id
from sdsp_agents._pages import page
from sdsp_agents._plans import Plan
from sdsp_agents._runs import PROPERTIES
from sdsp_agents._words import as_table, small
from sdsp_gym._checks import Array

SUMMARY_FILES = ("runs.csv", "summary.csv", "summary.json", "report.html")
RESAMPLES = 10_000
STATISTICS: dict[str, Callable[..., Array]] = {
    "median": np.median,
    "iqm": partial(stats.trim_mean, proportiontocut=0.25),
}
HEADINGS = (
    *("algorithm", "observation", "settings", "seeds", "median regret", "IQM", "worst"),
    *("bivariate", "monotone in k", "monotone in t", "recovered"),
)

Results = dict[str, dict[str, Any]]


def estimate(values: list[float], statistic: Callable[..., Array]) -> tuple[float | None, float | None, float | None]:
    """The statistic and its 95% percentile bootstrap interval. One seed gives no interval."""
    if len(values) < 2:
        return values[0] if values else None, None, None
    # Sorted, so that the interval does not depend on the order of the runs.
    resampled = np.random.default_rng(0).choice(np.sort(values), (RESAMPLES, len(values)))
    low, high = np.quantile(statistic(resampled, axis=1), [0.025, 0.975]).tolist()
    return float(statistic(np.array(values), axis=0)), low, high


def _labels(job: Job) -> dict[str, str]:
    problem = env_id(job.problem) or str(job.problem)
    return {"problem": problem, "algo": job.algo, "observation": job.observation, "settings": job.variant}


def _cells(plan: Plan) -> list[list[str]]:
    """The names of the runs that differ only in their seed, grouped by problem."""
    problems: dict[Any, dict[Any, list[str]]] = {}
    for name, job in plan.items():
        problems.setdefault(job.problem, {}).setdefault((job.algo, job.observation, job.variant), []).append(name)
    return [names for cells in problems.values() for names in cells.values()]


def summarise(plan: Plan, results: Results, failures: dict[str, str]) -> dict[str, Any]:
    cells = []
    for names in _cells(plan):
        finished = [results[name] for name in names if name in results]
        regrets = [result["regret"] for result in finished if result["regret"] is not None]
        cell: dict[str, Any] = {**_labels(plan[names[0]]), "seeds": len(names), "failed": len(names) - len(finished)}
        for key, statistic in STATISTICS.items():
            cell[key], cell[f"{key}_low"], cell[f"{key}_high"] = estimate(regrets, statistic)
        cell["worst"] = max(regrets, default=None)
        # Shares are of all seeds: a run that failed recovered nothing.
        for key in PROPERTIES:
            found = [result["structure"][key]["verdict"] for result in finished]
            cell[key] = None if set(found) == {"not applicable"} else found.count("holds") / len(names)
        cell["recovered"] = sum(result["structure"]["recovered"] for result in finished) / len(names)
        cells.append(cell)
    runs = [_run_row(name, job, results.get(name), failures.get(name)) for name, job in plan.items()]
    return {"format": FORMAT, "kind": "summary", "cells": cells, "runs": runs}


def _run_row(name: str, job: Job, result: dict[str, Any] | None, failure: str | None) -> dict[str, Any]:
    found = result or {}
    structure = found.get("structure", {})
    return {
        "run": name,
        **_labels(job),
        "seed": job.seed,
        **{key: found.get(key) for key in ("value", "regret", "error", "method", "seconds")},
        **{key: structure.get(key, {}).get("verdict") for key in PROPERTIES},
        **{key: structure.get(key) for key in ("recovered", "beats_count_rule", "beats_time_rule")},
        "failure": failure,
    }


def cell_row(cell: dict[str, Any]) -> tuple[str, ...]:
    def with_interval(key: str) -> str:
        interval = "" if cell[f"{key}_low"] is None else f" [{small(cell[f'{key}_low'])}, {small(cell[f'{key}_high'])}]"
        return small(cell[key]) + interval

    shares = (cell[key] for key in (*PROPERTIES, "recovered"))
    return (
        *(cell["algo"].upper(), cell["observation"], cell["settings"]),
        str(cell["seeds"]) + (f" ({cell['failed']} failed)" if cell["failed"] else ""),
        *(with_interval("median"), with_interval("iqm"), small(cell["worst"])),
        *("n/a" if share is None else f"{round(share * cell['seeds'])}/{cell['seeds']}" for share in shares),
    )


def summary_text(summary: dict[str, Any]) -> str:
    """The columns that fit a terminal, one table for each problem."""
    shown = (0, 1, 2, 3, 4, 6, 10)
    rows: dict[str, list[list[str]]] = {}
    for cell in summary["cells"]:
        row = cell_row(cell)
        rows.setdefault(cell["problem"], []).append([row[i] for i in shown])
    headings = [HEADINGS[i] for i in shown]
    return "\n\n".join(f"{problem}\n{as_table(headings, table, left=3)}" for problem, table in rows.items())


def summary_files(summary: dict[str, Any], plan: Plan, results: Results) -> dict[str, bytes]:
    problems: dict[Any, list[dict[str, Any]]] = {}
    for cell, names in zip(summary["cells"], _cells(plan), strict=True):
        finished = [results[name] for name in names if name in results]
        picture = _cell_picture(finished) if finished else None
        links = [(plan[name].seed, name) for name in names if name in results]
        problems.setdefault(plan[names[0]].problem, []).append(
            cell | {"row": cell_row(cell), "picture": picture, "links": links}
        )
    versions = sorted({f"{name} {x}" for result in results.values() for name, x in result["versions"].items()})
    failed = [run for run in summary["runs"] if run["failure"]]
    report = page("sweep.html", summary=summary, problems=problems, failed=failed, headings=HEADINGS, versions=versions)
    return dict(
        zip(SUMMARY_FILES, (_csv(summary["runs"]), _csv(summary["cells"]), as_json(summary), report), strict=True)
    )


def _csv(rows: list[dict[str, Any]]) -> bytes:
    def as_text(value: Any) -> Any:  # a spreadsheet would run these as formulas
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([rows[0], *(map(as_text, row.values()) for row in rows)])
    return buffer.getvalue().encode(errors="replace")


def _cell_picture(results: list[dict[str, Any]]) -> bytes:
    figure, (curves, plane) = new_figure(11, 3.4, 2)
    draw_curves(curves, results, alpha=0.6, linewidth=1.2)
    optimal = results[0]["structure"]["optimal_boundary"]
    boundaries = [result["structure"]["boundary"] for result in results]
    draw_boundary(plane, optimal, color=INK, linewidth=7, alpha=0.25, label="optimum")
    shifts = np.linspace(-0.1, 0.1, len(results) + 2)[1:-1]  # so that seeds which agree can all be seen
    for i, (boundary, shift) in enumerate(zip(boundaries, shifts, strict=True)):
        draw_boundary(plane, boundary, shift, color=BLUE, alpha=0.7, linewidth=1, label=None if i else "seeds")
    counts = [k for steps in (optimal, *boundaries) for k in steps["counts"] if k is not None] or [1]
    margin = max(1, 0.05 * (max(counts) - min(counts)))
    label_plane(plane, min(counts) - margin, max(counts) + margin)
    plane.set_ylabel("least k accepted")
    plane.legend(frameon=False, fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
    return as_png(figure, 90)
