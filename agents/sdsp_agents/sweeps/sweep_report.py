"""A sweep's summary as text, CSV, JSON and a page."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any
from urllib.parse import quote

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
    margin_of,
    new_figure,
    own_style,
    page,
    regret_cells,
)
from sdsp_agents.runs import as_json
from sdsp_agents.sweeps.outcomes import SUMMARY_FILES, Outcomes, printable
from sdsp_agents.sweeps.plans import Plan
from sdsp_agents.sweeps.summary import NOT_RUN, groups_of, results_of
from sdsp_baselines.grading import PROPERTIES, Region, Structure

HEADINGS = (
    *("algorithm", "observation", "settings", "seeds", "median regret", "IQM", "worst"),
    *("bivariate", "monotone in k", "monotone in t", "recovered"),
)


def group_row(group: dict[str, Any], runs: list[dict[str, Any]]) -> tuple[str, ...]:
    own = [run for run in runs if run["error"] is not None]
    margin = max((margin_of(run["error"], run["method"]) for run in own), default=0)
    regrets = ([group.get(key + end) for end in ("", "_low", "_high")] for key in ("median", "iqm", "worst"))
    shares = (group[key] for key in (*PROPERTIES, "recovered"))
    return (
        *(printable(algorithm_label(group["algo"])), group["observation"], group["settings"]),
        str(group["seeds"]) + (f" ({group['failed']} failed)" if group["failed"] else ""),
        *regret_cells(regrets, margin),
        *("n/a" if share is None else f"{round(share * group['seeds'])}/{group['seeds']}" for share in shares),
    )


def group_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    labels = itemgetter("problem", "algo", "observation", "settings")
    runs: dict[Any, list[dict[str, Any]]] = {}
    for run in summary["runs"]:
        runs.setdefault(labels(run), []).append(run)
    return [group_row(group, runs[labels(group)]) for group in summary["cells"]]


def summary_text(summary: dict[str, Any]) -> str:
    """The columns that fit a terminal, one table for each problem."""
    shown = (0, 1, 2, 3, 4, 6, 10)
    rows: dict[str, list[list[str]]] = {}
    for group, row in zip(summary["cells"], group_rows(summary), strict=True):
        rows.setdefault(group["problem"], []).append([row[i] for i in shown])
    headings = [HEADINGS[i] for i in shown]
    return "\n\n".join(f"{problem}\n{as_table(headings, table, left=3)}" for problem, table in rows.items())


def failures_text(summary: dict[str, Any]) -> str:
    """Empty if all runs finished."""
    failures, total = [run["failure"] for run in summary["runs"] if run["failure"] is not None], len(summary["runs"])
    waiting, lines = failures.count(NOT_RUN), []
    if len(failures) > waiting:
        lines.append(f"{len(failures) - waiting} of {total} runs failed. The same command tries them again.")
    if waiting:
        lines.append(
            f"{waiting} of {total} runs are not done. To run a trainer, repeat the command that names it, or its loop."
        )
    return "\n".join(lines)


def summary_files(folder: Path, summary: dict[str, Any], plan: Plan, outcomes: Outcomes) -> dict[str, bytes]:
    results = results_of(outcomes)
    problems: dict[Any, list[dict[str, Any]]] = {}
    for group, row, names in zip(summary["cells"], group_rows(summary), groups_of(plan), strict=True):
        # An agent that was played has no boundary.
        drawn = [results[name] for name in names if name in results and results[name].structure.times.size]
        picture = _group_picture(drawn) if drawn else None
        links = [(plan[name].seed, name) for name in names if name in results]
        problems.setdefault(plan[names[0]].problem, []).append(group | {"row": row, "picture": picture, "links": links})
    return with_page(
        folder, summary, outcomes, Path(__file__).with_name("report.html"), problems=problems, headings=HEADINGS
    )


def with_page(
    folder: Path, summary: dict[str, Any], outcomes: Outcomes, template: Path, **values: Any
) -> dict[str, bytes]:
    """For `folder`: the tables, and a page that is also given the failures and the versions."""
    versions = {f"{name} {x}" for result in results_of(outcomes).values() for name, x in result.versions.items()}
    failures: dict[tuple[str, str], list[str]] = {}
    for run in summary["runs"]:
        if run["failure"] is not None:
            failures.setdefault((run["algo"], run["failure"]), []).append(run["run"])
    traced = {name: link(one.traceback, folder) for name, one in outcomes.items() if one.traceback}
    report = page(template, summary=summary, failures=failures, traced=traced, versions=sorted(versions), **values)
    return dict(
        zip(SUMMARY_FILES, (_csv(summary["runs"]), _csv(summary["cells"]), as_json(summary), report), strict=True)
    )


def link(file: Path, folder: Path) -> str:
    try:
        return quote(Path(os.path.relpath(file, folder)).as_posix())
    except ValueError:  # on another drive
        return file.absolute().as_uri()


def _csv(rows: list[dict[str, Any]]) -> bytes:
    def as_text(value: Any) -> Any:  # a spreadsheet would run these as formulas
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([rows[0], *(map(as_text, row.values()) for row in rows)])
    return buffer.getvalue().encode(errors="replace")


@own_style()
def _group_picture(results: list[Result]) -> bytes:
    has_curves = results[0].training is not None  # a user's trainer has none
    figure, (*curves, plane) = new_figure(11, 3.4, 2) if has_curves else new_figure(5.5, 3.4)
    if has_curves:
        draw_curves(curves[0], results, alpha=0.6, linewidth=1.2)
    problem = results[0].problem
    draw, label = (_draw_regions, "k accepted") if "candidates" in problem else (_draw_boundaries, "least k accepted")
    draw(plane, [result.structure for result in results])
    given = ["after any wait"] * (not problem.get("warning", True)) + ["with every hire left"] * ("hires" in problem)
    plane.set_ylabel(",\n".join([label, *given]))
    plane.legend(frameon=False, fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
    return as_png(figure, 90)


def _draw_boundaries(plane: Any, seeds: list[Structure]) -> None:
    optimal = seeds[0].times, seeds[0].optimal_boundary
    boundaries = [(seed.times, seed.boundary) for seed in seeds]
    draw_boundary(plane, *optimal, color=INK, linewidth=7, alpha=0.25, label="optimum")
    shifts = np.linspace(-0.1, 0.1, len(seeds) + 2)[1:-1]  # so that seeds which agree can all be seen
    for i, ((times, least), shift) in enumerate(zip(boundaries, shifts, strict=True)):
        draw_boundary(plane, times, least + shift, color=BLUE, alpha=0.7, linewidth=1, label=None if i else "seeds")
    counts = [k for _, least in (optimal, *boundaries) for k in least[np.isfinite(least)]] or [1]
    margin = max(1, 0.05 * (max(counts) - min(counts)))
    label_plane(plane, min(counts) - margin, max(counts) + margin)


def _draw_regions(plane: Any, seeds: list[Structure]) -> None:
    """For an optimum that need be no threshold. The more seeds accept, the darker the shade."""
    optimal, alpha = seeds[0].optimal_regions, 1 - 0.5 ** (1 / len(seeds))
    for i, seed in enumerate(seeds):
        _shade(plane, seed.regions, facecolor=BLUE, alpha=alpha, label=None if i else "seeds")
    if optimal:
        _shade(plane, optimal, facecolor="none", edgecolor=INK, hatch="//", label="optimum")
    every = [*optimal, *(region for seed in seeds for region in seed.regions)]
    top = max((most for region in every for _, most in region.counts), default=1)
    label_plane(plane, 0.5, top + 0.5, logarithmic=top > 100)


def _shade(plane: Any, regions: Sequence[Region], **style: Any) -> None:
    from matplotlib.collections import PolyCollection

    boxes = [
        [(region.time, least - 0.5), (end, least - 0.5), (end, most + 0.5), (region.time, most + 0.5)]
        for region, end in zip(regions, [*(later.time for later in regions[1:]), 1], strict=False)
        for least, most in region.counts
    ]
    plane.add_collection(PolyCollection(boxes, linewidth=0, antialiased=False, **style))
