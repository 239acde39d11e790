"""The figures of learning curves: the score over all runs, and each run's regret."""

from __future__ import annotations

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import numpy as np

from sdsp_agents.reports import (
    FLOOR,
    GRID,
    Vectors,
    as_vectors,
    counted,
    draw_errors,
    grouped,
    label_regrets,
    label_steps,
    new_figure,
    own_style,
)
from sdsp_agents.scoring.learning import Curves, progress_of
from sdsp_agents.scoring.showing.figures import add_track_legends
from sdsp_agents.scoring.showing.names import own_name
from sdsp_agents.scoring.showing.styles import Styles
from sdsp_agents.scoring.standings import Field, Standing
from sdsp_agents.scoring.suite import Groups
from sdsp_agents.sweeps import iqm

LEARNING_FIGURES = ("learning", "regrets")
COLUMNS = 3
PANEL = 3.4, 2.6  # inches
MOST_MARKED = 25  # points of a line


@own_style()
def learning_figures(field: Field, curves: Curves, styles: Styles) -> dict[str, Vectors]:
    """Empty if no run that counts has a checkpoint."""
    learners = [one for one in field.own if any(run["run"] in curves for run in one.rows)]
    if not learners:
        return {}
    suite = field.suite
    with_curve = {suite.group_of(run) for one in learners for run in one.rows if run["run"] in curves}
    by_budget = grouped(sorted(field.groups), attrgetter("steps"))
    budgets = sorted({group.steps for group in with_curve})

    figure, panels = _new_panels(len(budgets))
    shown: list[Standing] = []
    for axes, budget in zip(panels, budgets, strict=True):
        shown += _draw_scores(axes, field, frozenset(by_budget[budget]), curves, styles)
    panels[0].set_ylabel("score")
    add_track_legends(figure, [one for one in field.everyone if one in shown], styles)
    found = {"learning": as_vectors(figure)}

    by_topic = grouped(with_curve, attrgetter("topic"))
    topics = [topic for topic in field.part.topics if topic in by_topic]
    figure, panels = _new_panels(len(topics))
    for axes, topic in zip(panels, topics, strict=True):
        _draw_regrets(axes, learners, topic, max(group.steps for group in by_topic[topic]), curves, styles)
    lowest = min(axes.dataLim.ymin for axes in panels)
    for axes in panels:
        axes.set_ylim(0.7 * 10 ** math.floor(math.log10(lowest)), 1.0)
    for axes in panels[::COLUMNS]:
        axes.set_ylabel("regret")
    add_track_legends(figure, learners, styles)
    return found | {"regrets": as_vectors(figure)}


def learning_notes(field: Field, curves: Curves) -> Iterator[str]:
    """Where a line is not of all the runs of its panel."""
    for one in field.own:
        name = own_name(one.entrant.name)
        graded = [run for run in one.rows if run["failure"] is None]
        lacking = sum(run["run"] not in curves for run in graded)
        if lacking == len(graded):
            continue
        if lacking:
            yield f"{name} has no checkpoint in {lacking} of {counted(len(graded), 'run')}. Its lines leave those out."
        budgets = {group.steps for group in one.groups}
        if any(group.steps in budgets for group in field.groups - one.groups):
            yield f"{name} ran only some of these {field.suite.naming.many}, so its score is of others than the rest's."


@own_style()
def _new_panels(count: int) -> tuple[Any, list[Any]]:
    width, height = PANEL
    columns = min(count, COLUMNS)
    rows = math.ceil(count / COLUMNS)
    figure, _ = new_figure(max(width * columns, 5.5), height * rows + 0.5, 0)
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color=GRID)
        axes.set_axisbelow(True)
    return figure, panels


def _draw_scores(axes: Any, field: Field, groups: Groups, curves: Curves, styles: Styles) -> list[Standing]:
    """At one budget. An algorithm with no curve has a mark at the score that it ended with. Returns who is shown."""
    budget = min(groups).steps
    shown = []
    steps = [budget]
    for one in field.everyone:
        entrant = one.entrant
        style = styles[entrant]
        progress = None if entrant.is_shipped else progress_of(entrant, groups & one.groups, curves)
        if progress:
            last = progress.steps.size - 1
            axes.plot(progress.steps, progress.score.value, drawstyle="steps-post", markevery=[last], **style)
            if progress.score.low is not None:
                _, low, high = progress.score
                axes.fill_between(progress.steps, low, high, step="post", color=style["color"], alpha=0.12, lw=0)
            steps += progress.steps.tolist()
        elif groups <= one.groups:
            axes.plot(budget, iqm(entrant.table(groups)), **style)
        else:
            continue
        shown.append(one)
    axes.set_ylim(-0.03, 1.03)
    axes.set_title(f"budget of {budget:,}", loc="left", fontsize=10)
    label_steps(axes, steps, "decisions")
    return shown


def _draw_regrets(axes: Any, learners: list[Standing], topic: str, budget: int, curves: Curves, styles: Styles) -> None:
    """A line for each run."""
    steps = []
    for one in learners:
        entrant = one.entrant
        groups = frozenset(group for group in one.groups if group.topic == topic and group.steps == budget)
        for run in entrant.rows(groups):
            if run["run"] not in curves:
                continue
            points = curves[run["run"]].points
            thin = {"linewidth": 1, "markersize": 2.5 if len(points.steps) <= MOST_MARKED else 0, "alpha": 0.8}
            axes.plot(points.steps, np.maximum(np.array(points.regret, dtype=float), FLOOR), **styles[entrant] | thin)
            draw_errors(axes, points, styles[entrant]["color"])
            steps += points.steps
    label_regrets(axes)
    axes.set_title(f"{topic}, budget of {budget:,}", loc="left", fontsize=9)
    label_steps(axes, steps, "decisions")
