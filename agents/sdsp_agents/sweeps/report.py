"""A sweep's summary as text, CSV, JSON and a page."""

from __future__ import annotations

import csv
import io
from typing import Any

import numpy as np

from sdsp_agents.learners import algorithm_label
from sdsp_agents.reports import (
    BLUE,
    INK,
    Result,
    as_png,
    as_table,
    draw_boundary,
    draw_curves,
    label_plane,
    new_figure,
    own_style,
    page,
    small,
)
from sdsp_agents.runs import as_json
from sdsp_agents.sweeps.plans import Plan
from sdsp_agents.sweeps.statistics import Results, cells_of
from sdsp_baselines.grading import PROPERTIES

SUMMARY_FILES = ("runs.csv", "summary.csv", "summary.json", "report.html")
HEADINGS = (
    *("algorithm", "observation", "settings", "seeds", "median regret", "IQM", "worst"),
    *("bivariate", "monotone in k", "monotone in t", "recovered"),
)


def cell_row(cell: dict[str, Any]) -> tuple[str, ...]:
    def with_interval(key: str) -> str:
        interval = "" if cell[f"{key}_low"] is None else f" [{small(cell[f'{key}_low'])}, {small(cell[f'{key}_high'])}]"
        return small(cell[key]) + interval

    shares = (cell[key] for key in (*PROPERTIES, "recovered"))
    return (
        *(algorithm_label(cell["algo"]), cell["observation"], cell["settings"]),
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
    for cell, names in zip(summary["cells"], cells_of(plan), strict=True):
        finished = [results[name] for name in names if name in results]
        picture = _cell_picture(finished) if finished else None
        links = [(plan[name].seed, name) for name in names if name in results]
        problems.setdefault(plan[names[0]].problem, []).append(
            cell | {"row": cell_row(cell), "picture": picture, "links": links}
        )
    versions = sorted({f"{name} {x}" for result in results.values() for name, x in result.versions.items()})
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


@own_style()
def _cell_picture(results: list[Result]) -> bytes:
    figure, (curves, plane) = new_figure(11, 3.4, 2)
    draw_curves(curves, results, alpha=0.6, linewidth=1.2)
    optimal = results[0].grade.structure.optimal_boundary
    boundaries = [result.grade.structure.boundary for result in results]
    draw_boundary(plane, optimal, color=INK, linewidth=7, alpha=0.25, label="optimum")
    shifts = np.linspace(-0.1, 0.1, len(results) + 2)[1:-1]  # so that seeds which agree can all be seen
    for i, (boundary, shift) in enumerate(zip(boundaries, shifts, strict=True)):
        draw_boundary(plane, boundary, shift, color=BLUE, alpha=0.7, linewidth=1, label=None if i else "seeds")
    counts = [k for steps in (optimal, *boundaries) for k in steps.counts if k is not None] or [1]
    margin = max(1, 0.05 * (max(counts) - min(counts)))
    label_plane(plane, min(counts) - margin, max(counts) + margin)
    plane.set_ylabel("least k accepted")
    plane.legend(frameon=False, fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
    return as_png(figure, 90)
