"""What a sweep prints, and what its page shows."""

from __future__ import annotations

from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from sdsp_agents.learners import algorithm_label
from sdsp_agents.reports import (
    Table,
    as_png,
    draw_curves,
    draw_seeds,
    margin_of,
    new_figure,
    own_style,
    printable,
    regret_cells,
)
from sdsp_agents.runs import Result
from sdsp_agents.sweeps.plans import Plan
from sdsp_agents.sweeps.statistics import seeds_needed
from sdsp_agents.sweeps.summary import Row, group_row
from sdsp_baselines.grading import PROPERTIES
from sdsp_gym.problem import Problem

HEADINGS = (
    *("algorithm", "observation", "settings", "seeds", "median regret", "IQM", "worst"),
    *("bivariate", "monotone in k", "monotone in t", "recovered"),
)
IN_TERMINAL = itemgetter(0, 1, 2, 3, 4, 6, 10)  # the columns that fit


class Shown(NamedTuple):
    """One group: its row of the summary, the same in words, the rows of its runs, and their picture."""

    problem: Problem
    summary: Row
    words: tuple[str, ...]
    runs: list[Row]
    picture: bytes | None


def shown_group(plan: Plan, results: dict[str, Result], runs: list[Row]) -> Shown:
    problem = plan[runs[0]["run"]].problem
    summary = group_row(runs)
    finished = [results[run["run"]] for run in runs if run["failure"] is None]
    return Shown(problem, summary, group_words(summary, runs), runs, _picture(problem, finished))


def group_words(group: Row, runs: list[Row]) -> tuple[str, ...]:
    """An entry for each of the `HEADINGS`."""
    seeds = str(group["seeds"])
    if group["failed"]:
        seeds += f" ({group['failed']} failed)"
    margin = max((margin_of(run["error"], run["method"]) for run in runs if run["error"] is not None), default=0)
    regrets = ([group.get(key + end) for end in ("", "_low", "_high")] for key in ("median", "iqm", "worst"))
    shares = (group[key] for key in (*PROPERTIES, "recovered"))
    return (
        printable(algorithm_label(group["algo"])),
        group["observation"],
        group["settings"],
        seeds,
        *regret_cells(regrets, margin),
        *("n/a" if share is None else f"{round(share * group['seeds'])}/{group['seeds']}" for share in shares),
    )


def problem_text(groups: list[Shown]) -> str:
    table = Table(IN_TERMINAL(HEADINGS), [IN_TERMINAL(group.words) for group in groups], left=3)
    return f"{groups[0].summary['problem']}\n{table}"


def on_intervals(groups: list[Shown]) -> Iterator[str]:
    """What the terminal's brackets are, or why there are none."""
    fewest = seeds_needed(1)
    finished = {group.summary["seeds"] - group.summary["failed"] for group in groups} - {0}
    if any(seeds >= fewest for seeds in finished):
        yield f"Brackets are 95% intervals by the sign test. With {fewest} seeds they are the range, which covers 94%."
    if any(seeds < fewest for seeds in finished):
        yield f"An interval needs {fewest} seeds, as in --seeds 0-{fewest - 1}."


@own_style()
def _picture(problem: Problem, results: list[Result]) -> bytes | None:
    curves = [result.curve for result in results if result.curve]  # a trainer has none without checkpoints
    structures = [result.structure for result in results if result.structure.times.size]  # nor a played agent these
    columns = bool(curves) + bool(structures)
    if not columns:
        return None
    figure, panels = new_figure(5.5 * columns, 3.4, columns)
    if curves:
        draw_curves(panels[0], curves, results[0].baselines, alpha=0.6, linewidth=1.2)
    if structures:
        draw_seeds(panels[-1], problem, structures)
    return as_png(figure, 90)
