"""policy.png: where a policy accepts, the optimal boundary, and where decisions fall."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from sdsp_agents.reports.drawing import (
    BLUE,
    INK,
    ORANGE,
    PALE,
    RIGHT_EDGE,
    RULE,
    as_png,
    draw_outline,
    label_plane,
    new_figure,
    own_style,
)
from sdsp_baselines.grading import Survey, earlier_candidates
from sdsp_baselines.solver import has_boundary, spread_over
from sdsp_gym.episodes import facts
from sdsp_gym.problem import Array

DOTS = 2500
MARKS = {
    "accepts wrongly": "#f6b26b",
    "cannot occur": "#eceef1",
    "impossible or too rare": "#eceef1",
    "rejects wrongly": "#e6c7e8",
}
PLAYED = {"accepted in play": BLUE, "rejected in play": ORANGE}


@own_style()
def plane_picture(seen: Survey, heading: str, detail: str, who: str, software: str | None = None) -> bytes:
    """A panel for each number of hires left, and for several times waited if the policy or the optimum reads that."""
    grid = seen.plane
    ages = _ages_shown(seen)
    panels = list(product(range(grid.lefts.size), ages))
    if len(panels) == 1:
        figure, (axes,) = new_figure(8, 5)
        marks = _draw_panel(axes, seen, *panels[0], dots=1)
        if not grid.problem.warning:
            detail += "; the time waited hardly matters"
        axes.set_title(_title(heading, detail, 95), loc="left", fontsize=10.5, parse_math=False)
    else:
        columns = _columns(grid.lefts.size, len(ages))
        rows = math.ceil(len(panels) / columns)
        figure, _ = new_figure(max(8, 3.5 * columns), 1.2 + 2.9 * rows, 0)
        marks = set()
        for place, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, place)
            axes.spines[["top", "right"]].set_visible(False)
            marks |= _draw_panel(axes, seen, *panel, dots=0.4)
            axes.set_title(_situation(seen, *panel), loc="left", fontsize=9.5)
            axes.label_outer()
        figure.suptitle(_title(heading, detail, 30 + 25 * columns), x=0.01, ha="left", fontsize=10.5, parse_math=False)
    _add_legend(figure, seen, marks, who)
    return as_png(figure, software=software)


def _ages_shown(seen: Survey) -> Sequence[int | None]:
    """Indices of the plane's times waited. None stands for any."""
    grid = seen.plane
    change_since_arrival = np.abs(seen.chance - seen.chance[:, :1]) * (seen.asked & seen.asked[:, :1])
    policy_reads_it = np.vdot(grid.weight * grid.settled, change_since_arrival) > 1e-3
    if grid.ages.size == 1 or not (grid.waited_matters or policy_reads_it):
        return [None]
    if grid.ages[-1] + grid.problem.review >= grid.problem.wait.high:
        ages = grid.ages.size
    else:  # leave out the long tail of the waits
        ages = int(np.searchsorted(grid.weight.sum(axis=(0, 2, 3)).cumsum(), 0.995)) + 1
    return spread_over(ages, 6 if grid.lefts.size == 1 else 4)


def _columns(lefts: int, ages: int) -> int:
    if lefts > 1 and ages > 1:
        return ages
    panels = lefts * ages
    return 2 if panels in (2, 4) else 3


def _title(heading: str, detail: str, width: int) -> str:
    return "\n".join([heading, *textwrap.wrap(detail, width, max_lines=2)])


def _situation(seen: Survey, left: int, age: int | None) -> str:
    grid = seen.plane
    words = []
    if grid.problem.hires > 1:
        words.append(f"{grid.lefts[left]:,} of {grid.problem.hires:,} hires left")
    if age is not None:
        words.append(f"waited {grid.ages[age]:.3g}" if age else "on arrival")
    return ", ".join(words)


def _add_legend(figure: Any, seen: Survey, marks: set[str], who: str) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    legend: list[Any] = []
    if not seen.played:
        legend += [Patch(color=PALE, label=f"{who} accepts"), Patch(fc="white", ec=RULE, label="rejects")]
    legend += [Patch(color=MARKS[name], label=name) for name in sorted(marks)]
    if seen.plane.advantage is not None:
        boundary = "large-n threshold" if seen.plane.is_limit else "optimal boundary"
        legend.append(Line2D([], [], color=INK, linewidth=2, label=boundary))
    dots = PLAYED if seen.played else {"decisions": INK}
    legend += [Line2D([], [], color=dots[name], marker=".", alpha=0.5, linestyle="", label=name) for name in dots]
    fits_one_row = len(legend) <= 0.75 * figure.get_figwidth()  # an entry takes some 1.3 inches
    figure.legend(
        handles=legend,
        loc="outside lower center",
        ncols=len(legend) if fits_one_row else 4,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
        handlelength=1.4,
    )


def _draw_panel(axes: Any, seen: Survey, left: int, age: int | None, dots: float) -> set[str]:
    """Returns the `MARKS` that it used. `dots` is the share of `DOTS` that it has room for."""
    from matplotlib.colors import to_rgb

    grid = seen.plane
    at = (left, age or 0)
    chance = grid.held(seen.chance[at])
    possible = grid.possible[at]
    times = _edges(grid.times, 0, RIGHT_EDGE)
    counts = _edges(grid.counts, 0.5, grid.counts[-1] + 0.5)
    asked = grid.held(seen.asked[at])
    regions = {"impossible or too rare": ~asked} if seen.histories else {"cannot occur": ~possible}

    if grid.advantage is not None:
        advantage = grid.held(grid.advantage[at])
        shown = has_boundary(grid.problem, grid.times) & possible.any(axis=1)
        if shown.any():
            best_accepts = (advantage > 0) & possible
            draw_outline(axes, np.r_[times[:-1][shown], 1], counts, best_accepts[shown], color=INK, linewidth=2)
        # The large-n threshold speaks only of states that occur, so it cannot mark the rest of the plane wrong.
        if not (grid.is_limit or seen.played):
            judged = grid.settled[at] & asked
            regions["accepts wrongly"] = judged & (advantage < 0) & (chance > 0.5)
            regions["rejects wrongly"] = judged & (advantage > 0) & (chance <= 0.5)

    colours = 1 - chance[..., None] * (1 - np.array(to_rgb(PALE)))
    for name, region in regions.items():
        colours[region] = to_rgb(MARKS[name])

    share_above = grid.weight.sum(axis=(0, 1, 2))[::-1].cumsum()[::-1]  # of decisions, with each count or more
    likely = counts[: np.count_nonzero(share_above > 2e-4) + 2]
    top = counts[-1] if grid.problem.n else likely[-1]
    # Where decisions span orders of magnitude, an even scale would hide those with few seen.
    is_wide = bool(grid.problem.candidates) and top > 100 and share_above[np.searchsorted(grid.counts, top / 30)] < 0.9
    paint = axes.pcolormesh if is_wide else axes.pcolorfast
    paint(times, counts, colours.swapaxes(0, 1))

    _draw_decisions(axes, seen, left, age, dots)
    label_plane(axes, 0.5, top, logarithmic=is_wide)
    return {name for name, region in regions.items() if region.any()}


def _edges(centres: Array, first: float, last: float) -> Array:
    return np.r_[first, (centres[1:] + centres[:-1]) / 2, last]


def _draw_decisions(axes: Any, seen: Survey, left: int, age: int | None, dots: float) -> None:
    """Where decisions fall. Of an agent that was played: its own, coloured by what it did."""
    grid = seen.plane
    states = seen.played.states if seen.played else facts(grid.sample, "state")
    belongs = states["count"] > 0
    if seen.played:
        belongs &= states.get("left", 1) == grid.lefts[left]
    elif left:  # panel i is for those who have hired i, which takes as many earlier candidates
        belongs &= earlier_candidates(grid.sample) >= left
    if age is not None:
        belongs &= np.abs(states["waited"] - grid.ages[age]) < grid.problem.review / 2
    picked = np.flatnonzero(belongs)[: int(DOTS * dots)]

    times = states["time"][picked]
    counts = states["count"][picked] + np.random.default_rng(0).uniform(-0.3, 0.3, picked.size)
    if seen.played:
        colours = np.where(seen.played.chance[picked] > 0.5, *PLAYED.values())
        axes.scatter(times, counts, 9 * dots**0.5, colours, alpha=0.7, linewidths=0)
    else:
        axes.scatter(times, counts, 4 * dots**0.5, INK, alpha=0.3, linewidths=0)
