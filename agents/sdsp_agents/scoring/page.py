"""What the benchmark's page shows. Names are never drawn in a picture: they stay text, beside their colours."""

from __future__ import annotations

from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

import sdsp_agents.scoring.text as text
from sdsp_agents.reports import as_png, new_figure, own_style, small
from sdsp_agents.scoring.families import examples, profile_picture
from sdsp_agents.scoring.measures import profile
from sdsp_agents.scoring.standings import Entrant, Field, chance_of_beating
from sdsp_agents.scoring.suite import Suite
from sdsp_agents.sweeps import Outcomes, iqm
from sdsp_gym.problem import FAMILIES

TEMPLATE, IN_NOTEBOOK = (Path(__file__).with_name(name) for name in ("report.html", "notebook.html"))
# The strongest come first, for the user's own.
COLOURS = ("#1f6fc4", "#e07b1a", "#117733", "#aa4499", "#44aa99", "#999933", "#882255", "#332288", "#cc6677", "#777777")
LEVELS = np.linspace(0, 1 - 1e-9, 101)


def page_values(suite: Suite, field: Field, outcomes: Outcomes, folder: Path) -> dict[str, Any]:
    if not field.rankings:
        return {"suite": suite, "field": field, "words": text}
    main, colours = field.rankings[0], dict(zip(field.entrants, cycle(COLOURS)))
    everyone = sorted(
        field.standings(shipped=False) + field.standings(shipped=True),
        key=lambda one: (one.entrant.is_shipped, not one.entrant.is_finished, -len(one.groups), -one.score.value),
    )
    own = [one for one in everyone if not one.entrant.is_shipped]
    topics = [topic for topic in suite.topics if any(group.topic == topic for group in main[0].groups)]
    by_topic = {topic: [part for one in main if (part := one.on(topic))] for topic in topics}
    chances = {
        (ours.entrant, theirs.entrant): chance_of_beating(ours.entrant, theirs.entrant)
        for ours in own
        for theirs in everyone
    }
    styles = {entrant: _style(entrant, colour) for entrant, colour in colours.items()}
    values = {
        **{"suite": suite, "field": field, "words": text, "colours": colours, "picture": _picture(field, styles)},
        **{"main": main, "everyone": everyone, "own": own, "by_topic": by_topic, "chances": chances},
    }
    if suite.family:
        values |= {"asks": FAMILIES, "small": small, "radar": profile_picture(by_topic, styles)}
        values |= {"examples": {family: examples(own, family, outcomes, folder) for family in suite.family}}
    return values


def _style(entrant: Entrant, colour: str) -> dict[str, Any]:
    width, line, height = (1.3, "--", 2) if entrant.is_shipped else (2.3, "-", 3)
    return {"color": colour, "linewidth": width, "linestyle": line, "zorder": height}


@own_style()
def _picture(field: Field, styles: dict[Entrant, dict[str, Any]]) -> bytes:
    """One budget has no curve to draw, and its scores stand in the table."""
    steps = sorted({group.steps for group in field.groups})
    figure, panels = new_figure(10, 3.7, 2) if len(steps) > 1 else new_figure(5.5, 3.7)
    if len(steps) > 1:
        _draw_budgets(panels[0], field, steps, styles)
    profiles = panels[-1]
    for standing in field.rankings[0]:
        share = standing.entrant.estimate(partial(profile, levels=LEVELS), standing.groups)
        profiles.plot(LEVELS, share.value, **(style := styles[standing.entrant]))
        if share.low is not None:
            profiles.fill_between(LEVELS, share.low, share.high, color=style["color"], alpha=0.13, lw=0)
    profiles.set(xlim=(0, 1), xlabel="score", ylabel="share of runs above it")
    profiles.set_title("Performance profiles", loc="left", fontsize=11)
    for axes in panels:
        axes.set_ylim(-0.02, 1.02)
        axes.grid(axis="y", color="#e1e5ea")
        axes.set_axisbelow(True)
    return as_png(figure)


def _draw_budgets(axes: Any, field: Field, steps: list[int], styles: dict[Entrant, dict[str, Any]]) -> None:
    shifts = np.linspace(-0.06, 0.06, len(field.entrants) + 2)[1:-1]  # so that intervals do not hide each other
    for entrant, shift in zip(field.entrants, shifts, strict=True):
        places, values = np.arange(len(steps)) + shift, np.full((len(steps), 3), np.nan)
        for i, budget in enumerate(steps):
            if (groups := frozenset(group for group in field.groups if group.steps == budget)) <= entrant.groups:
                values[i] = np.array(entrant.estimate(iqm, groups), dtype=float)
        axes.plot(places, values[:, 0], marker="o", markersize=4.5, **styles[entrant])
        axes.vlines(places, values[:, 1], values[:, 2], styles[entrant]["color"], linewidth=1.3)
    axes.set_xticks(range(len(steps)), [f"{budget:,}" for budget in steps], rotation=45 * (len(steps) > 5))
    axes.set(xlim=(-0.35, len(steps) - 0.65), xlabel="budget in decisions", ylabel="score")
    axes.set_title("Score against budget", loc="left", fontsize=11)
