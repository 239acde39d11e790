"""policy.png: where a policy accepts, the optimal boundary, and where decisions fall."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdsp_agents.reports.drawing import (
    BLUE,
    INK,
    ORANGE,
    PALE,
    as_png,
    draw_outline,
    label_plane,
    new_figure,
    own_style,
    set_title,
)
from sdsp_agents.reports.result import Result
from sdsp_agents.reports.text import agent_name, recovery, regret_words, title
from sdsp_baselines.grading import Survey, earlier_candidates
from sdsp_baselines.solver import has_boundary, spread_over
from sdsp_gym.episodes import facts

DOTS = 2500
MISTAKES = {"accepts wrongly": "#f6b26b", "rejects wrongly": "#e6c7e8"}
PLAYED = {"accepted in play": BLUE, "rejected in play": ORANGE}
IMPOSSIBLE = "#eceef1"


def policy_picture(seen: Survey, result: Result) -> bytes:
    verdict = recovery(result.structure)
    heading = f"What the {agent_name(result)} does: regret {regret_words(result.structure)}, structure {verdict}"
    detail = title(result) + ("; shown a typical history" if seen.sees_history else "")
    return plane_picture(seen, heading, detail, "agent")


@own_style()
def plane_picture(seen: Survey, heading: str, detail: str, who: str, software: str | None = None) -> bytes:
    """A panel for each number of hires left, and for several times waited if the policy or the optimum reads that."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    grid, ages = seen.plane, _ages_shown(seen)
    panels = [(left, age) for left in range(grid.lefts.size) for age in ages]
    columns = len(ages) if grid.lefts.size > 1 < len(ages) else min(len(panels), 2 if len(panels) == 4 else 3)
    rows = -(-len(panels) // columns)
    width, height = (8, 5) if len(panels) == 1 else (max(8, 3.5 * columns), 1.2 + 2.9 * rows)
    figure, _ = new_figure(width, height, 0)
    marks: dict[str, str] = {}
    for i, (left, age) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, i + 1)
        axes.spines[["top", "right"]].set_visible(False)
        marks |= _draw_panel(axes, seen, left, age, 1 if len(panels) == 1 else 0.4)
        words = [f"{grid.lefts[left]:,} of {grid.problem.hires:,} hires left"] * (grid.problem.hires > 1)
        words += [] if age is None else [f"waited {grid.ages[age]:.3g}" if age else "on arrival"]
        if len(panels) == 1:
            set_title(axes, heading, detail + ("" if grid.problem.warning else "; the time waited hardly matters"))
        else:
            axes.set_title(", ".join(words), loc="left", fontsize=9.5)
            axes.label_outer()
    if len(panels) > 1:
        lines = [heading, *textwrap.wrap(detail, 30 + 25 * columns, max_lines=2)]
        figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=10.5, parse_math=False)

    legend: list[Any] = [Patch(color=PALE, label=f"{who} accepts"), Patch(fc="white", ec="#b8bfca", label="rejects")]
    legend = [] if seen.played else legend
    legend += [Patch(color=marks[name], label=name) for name in sorted(marks)]
    if grid.advantage is not None:
        legend.append(
            Line2D([], [], color=INK, linewidth=2, label="large-n threshold" if grid.is_limit else "optimal boundary")
        )
    dots = PLAYED if seen.played else {"decisions": INK}
    legend += [Line2D([], [], color=dots[name], marker=".", alpha=0.5, linestyle="", label=name) for name in dots]
    figure.legend(
        handles=legend,
        loc="outside lower center",
        ncols=len(legend) if len(legend) <= 0.75 * width else 4,  # an entry takes some 1.3 inches
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
        handlelength=1.4,
    )
    return as_png(figure, software=software)


def _ages_shown(seen: Survey) -> Sequence[int | None]:
    """None stands for any time waited."""
    grid = seen.plane
    varies = np.vdot(grid.weight * grid.settled, np.abs(seen.chance - seen.chance[:, :1])) > 1e-3
    if grid.ages.size == 1 or not (grid.waited_matters or varies):
        return [None]
    last = int(np.searchsorted(grid.weight.sum(axis=(0, 2, 3)).cumsum(), 0.995))
    last = grid.ages.size - 1 if grid.ages[-1] + grid.problem.review >= grid.problem.wait.high else last
    return spread_over(last + 1, 6 if grid.lefts.size == 1 else 4)


def _draw_panel(axes: Any, seen: Survey, left: int, age: int | None, dots: float) -> dict[str, str]:
    """Returns the colours that it used, by their meaning."""
    from matplotlib.colors import to_rgb

    def between(points: Any, first: float, last: float) -> Any:
        return np.r_[first, (points[1:] + points[:-1]) / 2, last]

    grid, at = seen.plane, (left, age or 0)
    chance, possible = grid.held(seen.chance[at]), grid.possible[at]
    edge = None if grid.advantage is None else grid.held(grid.advantage[at])
    times, counts = between(grid.times, 0, 1.008), between(grid.counts, 0.5, grid.counts[-1] + 0.5)
    colours = 1 - chance[..., None] * (1 - np.array(to_rgb(PALE)))
    regions = {"cannot occur": ~possible}
    # The large-n threshold speaks only of states that occur, so it cannot mark the rest of the plane wrong.
    if edge is not None and not (grid.is_limit or seen.played):
        wrong = grid.settled[at] & (edge != 0) & ((edge > 0) != (chance > 0.5))
        regions |= dict(zip(MISTAKES, (wrong & (chance > 0.5), wrong & (chance <= 0.5)), strict=True))
    used = {name: MISTAKES.get(name, IMPOSSIBLE) for name, region in regions.items() if region.any()}
    for name, colour in used.items():
        colours[regions[name]] = to_rgb(colour)
    above = grid.weight.sum(axis=(0, 1, 2))[::-1].cumsum()[::-1]
    top = counts[-1] if grid.problem.n else counts[min(np.count_nonzero(above > 2e-4) + 1, counts.size - 1)]
    # Where decisions span orders of magnitude, an even scale would hide those with few seen.
    is_wide = bool(grid.problem.candidates) and top > 100 and above[np.searchsorted(grid.counts, top / 30)] < 0.9
    (axes.pcolormesh if is_wide else axes.pcolorfast)(times, counts, colours.swapaxes(0, 1))

    shown = has_boundary(grid.problem, grid.times) & possible.any(axis=1)
    if edge is not None and shown.any():
        draw_outline(axes, np.r_[times[:-1][shown], 1], counts, ((edge > 0) & possible)[shown], color=INK, linewidth=2)

    _draw_decisions(axes, seen, left, age, dots)
    label_plane(axes, 0.5, top, logarithmic=is_wide)
    return used


def _draw_decisions(axes: Any, seen: Survey, left: int, age: int | None, dots: float) -> None:
    """Where decisions fall. Of an agent that was played: its own, coloured by what it did."""
    grid, colours = seen.plane, np.array([INK])
    if seen.played:
        states, colours = seen.played.states, np.where(seen.played.chance > 0.5, *PLAYED.values())
        real = states.get("left", 1) == grid.lefts[left]
    else:
        states, real = facts(grid.sample, "state"), earlier_candidates(grid.sample) >= left if left else True
    real = real & (states["count"] > 0)
    if age is not None:
        real &= np.abs(states["waited"] - grid.ages[age]) < grid.problem.review / 2
    picked = np.flatnonzero(real)[: int(DOTS * dots)]
    counts = states["count"][picked] + np.random.default_rng(0).uniform(-0.3, 0.3, picked.size)
    size, colour, alpha = (9, colours[picked], 0.7) if seen.played else (4, INK, 0.3)
    axes.scatter(states["time"][picked], counts, size * dots**0.5, colour, alpha=alpha, linewidths=0)
