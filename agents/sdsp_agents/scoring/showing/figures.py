"""The report's figures. Each holds its legend, so that it can go into a paper as it is."""

from __future__ import annotations

from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from sdsp_agents.reports import GRID, RULE, Vectors, add_legends, as_vectors, grouped, new_figure, own_style
from sdsp_agents.scoring.measures import profile
from sdsp_agents.scoring.showing.names import TRACKS, name_of
from sdsp_agents.scoring.showing.styles import Styles
from sdsp_agents.scoring.standings import Entrant, Field, Standing, by_track
from sdsp_agents.scoring.suite import Groups
from sdsp_agents.sweeps import Estimate, iqm

FIGURES = ("radar", "budgets", "profiles")
WIDTH = 5.5  # inches, which is that of a paper's text
HOLE = 0.12  # the radius at which a score of 0 stands, so that zeros do not merge in one point
LEVELS = np.linspace(0, 1 - 1e-9, 101)  # a score of 1 is above them all


@own_style()
def figures(field: Field, styles: Styles) -> dict[str, Vectors]:
    """Those of the `FIGURES` that have something to show."""
    found = {}
    main = field.rankings[0]
    if field.suite.has_profile and len(field.by_topic) >= 3:
        figure, _ = new_figure(WIDTH, 4, 0)
        _draw_radar(figure, field.by_topic, styles)
        add_track_legends(figure, main, styles)
        found["radar"] = as_vectors(figure)

    by_budget = {steps: frozenset(own) for steps, own in sorted(grouped(field.groups, attrgetter("steps")).items())}
    with_point = [one for one in field.everyone if any(groups <= one.groups for groups in by_budget.values())]
    if len(by_budget) > 1 and with_point:
        figure, (axes,) = new_figure(WIDTH, 3.2)
        _draw_budgets(axes, by_budget, [one.entrant for one in with_point], styles)
        add_track_legends(figure, with_point, styles)
        found["budgets"] = as_vectors(figure)

    figure, (axes,) = new_figure(WIDTH, 3.2)
    _draw_profiles(axes, main, styles)
    add_track_legends(figure, main, styles)
    return found | {"profiles": as_vectors(figure)}


def add_track_legends(figure: Any, standings: list[Standing], styles: Styles) -> None:
    legends = {
        TRACKS[knows_model].capitalize(): [(name_of(one.entrant), styles[one.entrant]) for one in track]
        for knows_model, track in by_track(standings).items()
    }
    add_legends(figure, legends)


def _draw_radar(figure: Any, by_topic: dict[str, list[Standing]], styles: Styles) -> None:
    axes = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    angles = np.linspace(0, 2 * np.pi, len(by_topic) + 1)
    for standings in zip(*by_topic.values(), strict=True):
        entrant = standings[0].entrant
        scores = [one.score.value for one in (*standings, standings[0])]  # the first again closes the line
        axes.plot(angles, scores, clip_on=False, **styles[entrant])
        if not entrant.is_shipped:
            axes.fill(angles, scores, color=styles[entrant]["color"], alpha=0.08, linewidth=0)
    axes.set(ylim=(0, 1), rorigin=-HOLE, rlabel_position=180 / len(by_topic))
    axes.set_xticks(angles[:-1], list(by_topic))
    axes.set_yticks([0.25, 0.5, 0.75, 1], ["0.25", "0.5", "0.75", "1"], color="#59616e", fontsize=8)
    for label, side in zip(axes.get_xticklabels(), np.sign(np.sin(angles).round(3)), strict=False):
        label.set_horizontalalignment({1: "left", 0: "center", -1: "right"}[side])
    axes.tick_params(axis="x", pad=0)
    axes.grid(color=GRID)
    axes.spines[:].set_color(RULE)


def _draw_budgets(axes: Any, by_budget: dict[int, Groups], entrants: list[Entrant], styles: Styles) -> None:
    """An entrant has a point where it has all the groups of a budget."""
    steps = list(by_budget)
    shifts = np.linspace(-0.08, 0.08, len(entrants) + 2)[1:-1]  # so that intervals do not hide each other
    for entrant, shift in zip(entrants, shifts, strict=True):
        found = [
            entrant.estimate(iqm, groups) if groups <= entrant.groups else Estimate() for groups in by_budget.values()
        ]
        scores, lows, highs = np.array(found, dtype=float).T  # None becomes NaN, which is not drawn
        places = np.arange(len(steps)) + shift
        axes.plot(places, scores, **styles[entrant])
        axes.vlines(places, lows, highs, styles[entrant]["color"], linewidth=1.3, zorder=1)
    axes.set_xticks(range(len(steps)), [f"{budget:,}" for budget in steps], rotation=45 if len(steps) > 5 else 0)
    axes.set(xlim=(-0.35, len(steps) - 0.65), xlabel="budget in decisions", ylabel="score")
    _finish(axes, "Score against budget")


def _draw_profiles(axes: Any, ranking: list[Standing], styles: Styles) -> None:
    for place, standing in enumerate(ranking):
        entrant = standing.entrant
        shares = profile(entrant.table(standing.groups), LEVELS)
        axes.plot(LEVELS, shares, markevery=(2 + 3 * place % 20, 20), **styles[entrant])  # staggered markers
        if entrant.is_shipped:  # more bands would hide each other
            continue
        band = entrant.estimate_share(partial(profile, levels=LEVELS), standing.groups)
        if band.low is not None:
            axes.fill_between(LEVELS, band.low, band.high, color=styles[entrant]["color"], alpha=0.1, lw=0)
    axes.set(xlim=(0, 1), xlabel="score", ylabel="share of runs above it")
    _finish(axes, "Performance profiles")


def _finish(axes: Any, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.set_ylim(-0.02, 1.02)
    axes.grid(axis="y", color=GRID)
    axes.set_axisbelow(True)
