"""Where an algorithm is strong and where it is weak: a radar chart of the topics, and a policy from each."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdsp_agents.reports import GRID, RULE, as_png, new_figure, own_style
from sdsp_agents.runs import PICTURE
from sdsp_agents.scoring.standings import Entrant, Standing
from sdsp_agents.sweeps import Outcomes, Row, link

HOLE = 0.12  # the radius at which a score of 0 stands, so that zeros do not merge in one point

Styles = dict[Entrant, dict[str, Any]]  # how each one's lines are drawn


class Example(NamedTuple):
    standing: Standing
    run: Row
    picture: bytes
    link: str


def examples(own: list[Standing], topic: str, outcomes: Outcomes, folder: Path) -> list[Example]:
    """For each algorithm, its middle run at its largest budget: a typical one, and not its best."""
    found = []
    for standing in own:
        suite = standing.entrant.suite
        runs = [run for run in standing.rows if run[suite.naming.column] == topic and run["failure"] is None]
        if not runs:
            continue
        runs = [run for run in runs if run["steps"] == runs[-1]["steps"]]
        runs.sort(key=lambda run: (run["score"], run.get(suite.zero.column, 0) - run["regret"]))  # many scores may be 0
        middle = runs[(len(runs) - 1) // 2]
        file = outcomes[middle["run"]].folder / PICTURE
        with suppress(OSError):  # the scores stand without it
            found.append(Example(standing, middle, file.read_bytes(), link(file, folder)))
    return found


@own_style()
def radar_picture(by_topic: dict[str, list[Standing]], styles: Styles) -> bytes:
    figure, _ = new_figure(4.8, 4.3, 0)
    axes: Any = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    angles = np.linspace(0, 2 * np.pi, len(by_topic) + 1)
    for standings in zip(*by_topic.values(), strict=True):
        entrant = standings[0].entrant
        style = styles[entrant]
        scores = [one.score.value for one in (*standings, standings[0])]  # the first again closes the line
        axes.plot(angles, scores, marker="o", markersize=2 * style["linewidth"], clip_on=False, **style)
        if not entrant.is_shipped:
            axes.fill(angles, scores, color=style["color"], alpha=0.12, linewidth=0)
    axes.set(ylim=(0, 1), rorigin=-HOLE, rlabel_position=180 / len(by_topic))
    axes.set_xticks(angles[:-1], list(by_topic))
    axes.set_yticks([0.25, 0.5, 0.75, 1], ["0.25", "0.5", "0.75", "1"], color="#59616e", fontsize=8)
    for label, side in zip(axes.get_xticklabels(), np.sign(np.sin(angles).round(3)), strict=False):
        label.set_horizontalalignment({1: "left", 0: "center", -1: "right"}[side])
    axes.tick_params(axis="x", pad=0)
    axes.grid(color=GRID)
    axes.spines[:].set_color(RULE)
    return as_png(figure)
