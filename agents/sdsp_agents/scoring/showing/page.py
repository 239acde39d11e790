"""What the benchmark's page shows. Names are never drawn in a picture: they stay text, beside their colours."""

from __future__ import annotations

from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

import sdsp_agents.scoring.showing.text as text
from sdsp_agents.reports import GRID, as_png, new_figure, own_style
from sdsp_agents.runs import PICTURE
from sdsp_agents.scoring.measures import profile
from sdsp_agents.scoring.showing.profile import Styles, examples, radar_picture
from sdsp_agents.scoring.standings import Field, Standing, chance_of_beating
from sdsp_agents.sweeps import Estimate, Outcomes, iqm

# The strongest come first, for the user's own.
COLOURS = ("#1f6fc4", "#e07b1a", "#117733", "#aa4499", "#44aa99", "#999933", "#882255", "#332288", "#cc6677", "#777777")
OWN = {"linewidth": 2.3, "linestyle": "-", "zorder": 3}
SHIPPED = {"linewidth": 1.3, "linestyle": "--", "zorder": 2}
LEVELS = np.linspace(0, 1 - 1e-9, 101)  # a score of 1 is above them all


def page_values(field: Field, outcomes: Outcomes, folder: Path) -> dict[str, Any]:
    """For scores.html. `radar` is a picture, with the colour and the name of each line in it."""
    values: dict[str, Any] = {"suite": field.suite, "field": field, "words": text, "radar": None}
    if not field.rankings:
        return values
    main = field.rankings[0]
    colours = dict(zip(field.entrants, cycle(COLOURS)))
    styles = {one: {"color": colour, **(SHIPPED if one.is_shipped else OWN)} for one, colour in colours.items()}
    own = sorted(field.own, key=_prominence)
    by_topic = {topic: [one.on(topic) for one in main] for topic in main[0].covers.topics}
    if field.suite.has_profile and len(by_topic) >= 3:
        values["radar"] = radar_picture(by_topic, styles), [(colours[one.entrant], text.name_of(one)) for one in main]
    pictured = field.part.topics if PICTURE in field.suite.keeps else ()
    return values | {
        "main": main,
        "own": own,
        "everyone": own + sorted(field.shipped, key=_prominence),
        "colours": colours,
        "by_topic": by_topic,
        "chance_of_beating": chance_of_beating,
        "picture": _picture(field, styles),
        "examples": {topic: examples(own, topic, outcomes, folder) for topic in pictured},
    }


def _prominence(one: Standing) -> tuple[float, ...]:
    return not one.entrant.is_finished, -len(one.groups), -one.score.value


@own_style()
def _picture(field: Field, styles: Styles) -> bytes:
    """One budget has no curve to draw, and its scores stand in the table."""
    steps = sorted({group.steps for group in field.groups})
    figure, panels = new_figure(10, 3.7, 2) if len(steps) > 1 else new_figure(5.5, 3.7)
    if len(steps) > 1:
        _draw_budgets(panels[0], field, steps, styles)
    profiles = panels[-1]
    for standing in field.rankings[0]:
        share = standing.entrant.estimate_share(partial(profile, levels=LEVELS), standing.groups)
        style = styles[standing.entrant]
        profiles.plot(LEVELS, share.value, **style)
        if share.low is not None:
            profiles.fill_between(LEVELS, share.low, share.high, color=style["color"], alpha=0.13, lw=0)
    profiles.set(xlim=(0, 1), xlabel="score", ylabel="share of runs above it")
    profiles.set_title("Performance profiles", loc="left", fontsize=11)
    for axes in panels:
        axes.set_ylim(-0.02, 1.02)
        axes.grid(axis="y", color=GRID)
        axes.set_axisbelow(True)
    return as_png(figure)


def _draw_budgets(axes: Any, field: Field, steps: list[int], styles: Styles) -> None:
    by_budget = [frozenset(group for group in field.groups if group.steps == budget) for budget in steps]
    shifts = np.linspace(-0.06, 0.06, len(field.entrants) + 2)[1:-1]  # so that intervals do not hide each other
    for entrant, shift in zip(field.entrants, shifts, strict=True):
        found = [entrant.estimate(iqm, groups) if groups <= entrant.groups else Estimate() for groups in by_budget]
        scores, lows, highs = np.array(found, dtype=float).T  # None becomes NaN, which is not drawn
        places = np.arange(len(steps)) + shift
        axes.plot(places, scores, marker="o", markersize=4.5, **styles[entrant])
        axes.vlines(places, lows, highs, styles[entrant]["color"], linewidth=1.3)
    axes.set_xticks(range(len(steps)), [f"{budget:,}" for budget in steps], rotation=45 if len(steps) > 5 else 0)
    axes.set(xlim=(-0.35, len(steps) - 0.65), xlabel="budget in decisions", ylabel="score")
    axes.set_title("Score against budget", loc="left", fontsize=11)
