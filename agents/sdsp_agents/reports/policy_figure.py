"""policy.png: where a policy accepts, the optimal boundary, and where decisions fall."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_agents.reports.drawing import INK, PALE, as_png, draw_boundary, label_plane, new_figure, own_style, set_title
from sdsp_agents.reports.subject import Result
from sdsp_agents.reports.text import agent_name, small, title
from sdsp_baselines.grading import Steps, Survey
from sdsp_baselines.policies import has_boundary

DOTS = 2500
WRONG = "#f6b26b"


def policy_picture(seen: Survey, result: Result) -> bytes:
    verdict = "recovered" if result.grade.structure.recovered else "not recovered"
    heading = f"What the {agent_name(result)} does: regret {small(result.grade.regret)}, structure {verdict}"
    detail = title(result.grade) + ("; shown a typical history" if seen.sees_history else "")
    return plane_picture(seen, heading, detail, "agent")


@own_style()
def plane_picture(seen: Survey, heading: str, detail: str, who: str, software: str | None = None) -> bytes:
    from matplotlib.colors import to_rgb
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    grid, chance, edge = seen.plane, seen.chance, seen.plane.advantage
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
        shown = has_boundary(grid.problem, grid.times)
        draw_boundary(axes, Steps(times[:-1][shown].tolist(), lower[shown].tolist()), color=INK, linewidth=2)
        legend.append(Line2D([], [], color=INK, linewidth=2, label=name))

    real = np.flatnonzero(grid.sample.count > 0)[:DOTS]
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, real.size)
    axes.scatter(grid.sample.time[real], grid.sample.count[real] + jitter, 4, INK, alpha=0.3, linewidths=0)
    legend.append(Line2D([], [], color=INK, marker=".", alpha=0.5, linestyle="", label="decisions"))

    occurring = np.flatnonzero(grid.weight.sum(axis=0)[::-1].cumsum()[::-1] > 2e-4)
    label_plane(axes, 0.5, counts[-1] if grid.problem.n else counts[min(occurring[-1] + 2, counts.size - 1)])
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
