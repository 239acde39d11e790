"""policy.png: where a policy accepts, the optimal boundary, and where decisions fall."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sdsp_agents._drawing import INK, PALE, as_png, draw_boundary, label_plane, new_figure, set_title
from sdsp_agents._words import agent_name, small, title
from sdsp_baselines._plane import plane
from sdsp_baselines._player import Player

DOTS = 2500
WRONG = "#f6b26b"


def policy_picture(player: Player, result: dict[str, Any]) -> bytes:
    structure = result["structure"]
    verdict = "recovered" if structure["recovered"] else "not recovered"
    heading = f"What the {agent_name(result)} does: regret {small(result['regret'])}, structure {verdict}"
    detail = title(result) + ("; shown a typical history" if player.mode == "history" else "")
    return plane_picture(player, heading, detail, "agent")


def plane_picture(player: Player, heading: str, detail: str, who: str, software: str | None = None) -> bytes:
    grid = plane(player.problem)
    chance, edge = grid.of(player), grid.advantage()
    figure, (axes,) = new_figure(8, 5)

    def between(points: Any, first: float, last: float) -> Any:
        return np.r_[first, (points[1:] + points[:-1]) / 2, last]

    times, counts = between(grid.times, 0, 1.008), between(grid.counts, 0.5, grid.counts[-1] + 0.5)
    colours = 1 - chance.T[..., None] * (1 - np.array(to_rgb(PALE)))
    legend: list[Any] = [Patch(color=PALE, label=f"{who} accepts"), Patch(fc="white", ec="#b8bfca", label="rejects")]
    # The large-n threshold speaks only of states that occur, so it cannot mark the rest of the plane wrong.
    if edge is not None and not grid.is_limit and (wrong := (edge != 0) & ((edge > 0) != (chance > 0.5))).any():
        # Each kind of mistake has its own colour, so that the accept region stays readable.
        for mistakes, colour, name in (
            (chance > 0.5, WRONG, "accepts wrongly"),
            (chance <= 0.5, "#e6c7e8", "rejects wrongly"),
        ):
            if (wrong & mistakes).any():
                colours[(wrong & mistakes).T] = to_rgb(colour)
                legend.append(Patch(color=colour, label=name))
    axes.pcolorfast(times, counts, colours)

    name = "large-n threshold" if grid.is_limit else "optimal boundary"
    if edge is not None:
        rows = (edge > 0).argmax(axis=1)
        lower = np.where((edge > 0).any(axis=1), counts[rows], counts[-1])
        if player.problem.n:  # at t = 1 only k = n occurs
            lower[-1] = lower[-2]
        draw_boundary(axes, {"times": list(times[:-1]), "counts": list(lower)}, color=INK, linewidth=2)
        legend.append(Line2D([], [], color=INK, linewidth=2, label=name))

    real = np.flatnonzero(grid.sample.count > 0)[:DOTS]
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, real.size)
    axes.scatter(grid.sample.time[real], grid.sample.count[real] + jitter, 4, INK, alpha=0.3, linewidths=0)
    legend.append(Line2D([], [], color=INK, marker=".", alpha=0.5, linestyle="", label="decisions"))

    occurring = np.flatnonzero(grid.weight.sum(axis=0)[::-1].cumsum()[::-1] > 2e-4)
    label_plane(axes, 0.5, counts[-1] if player.problem.n else counts[min(occurring[-1] + 2, counts.size - 1)])
    set_title(axes, heading, detail)
    figure.legend(
        handles=legend,
        loc="outside lower center",
        ncols=len(legend),
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
        handlelength=1.4,
    )
    return as_png(figure, software=software)
