"""What only the page of suite 2 has: a profile of the families, and a policy from each."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdsp_agents.reports import as_png, new_figure, own_style
from sdsp_agents.scoring.standings import Entrant, Row, Standing
from sdsp_agents.sweeps import Outcomes, link

HOLE = 0.12  # the radius at which a score of 0 stands, so that zeros do not merge in one point


class Example(NamedTuple):
    standing: Standing
    run: Row
    picture: bytes
    link: str


def examples(own: Sequence[Standing], family: str, outcomes: Outcomes, folder: Path) -> list[Example]:
    """For each algorithm, its middle run at its largest budget: a typical one, and not its best."""
    found = []
    for standing in own:
        runs = standing.entrant.rows(group for group in standing.groups if group.topic == family)
        runs = [run for run in runs if run["failure"] is None]
        runs = [run for run in runs if run["steps"] == runs[-1]["steps"]]
        runs.sort(key=lambda run: (run["score"], run["single"] - run["regret"]))
        if runs and (file := outcomes[(run := runs[(len(runs) - 1) // 2])["run"]].picture):
            with suppress(OSError):  # the scores stand without it
                found.append(Example(standing, run, file.read_bytes(), link(file, folder)))
    return found


@own_style()
def profile_picture(by_family: dict[str, list[Standing]], styles: dict[Entrant, dict[str, Any]]) -> bytes | None:
    """A radar chart, which takes three families or more."""
    if len(by_family) < 3:
        return None
    figure, _ = new_figure(4.8, 4.3, 0)
    axes: Any = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    angles = np.linspace(0, 2 * np.pi, len(by_family) + 1)
    for parts in zip(*by_family.values(), strict=True):
        scores, style = [part.score.value for part in (*parts, parts[0])], styles[parts[0].entrant]
        axes.plot(angles, scores, marker="o", markersize=2 * style["linewidth"], clip_on=False, **style)
        if not parts[0].entrant.is_shipped:
            axes.fill(angles, scores, color=style["color"], alpha=0.12, linewidth=0)
    axes.set(ylim=(0, 1), rorigin=-HOLE, rlabel_position=180 / len(by_family))
    axes.set_xticks(angles[:-1], list(by_family))
    axes.set_yticks([0.25, 0.5, 0.75, 1], ["0.25", "0.5", "0.75", "1"], color="#59616e", fontsize=8)
    for label, side in zip(axes.get_xticklabels(), np.sin(angles).round(3), strict=False):
        label.set_horizontalalignment("left" if side > 0 else "right" if side < 0 else "center")
    axes.tick_params(axis="x", pad=0)
    axes.grid(color="#e1e5ea")
    axes.spines[:].set_color("#b8bfca")
    return as_png(figure)
