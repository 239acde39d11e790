"""Where several agents on one problem accept, over where the optimum does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdsp_agents.reports.drawing import BLUE, INK, label_plane
from sdsp_baselines.grading import Region, Structure
from sdsp_gym.problem import Array, Problem


def draw_seeds(plane: Any, problem: Problem, seeds: list[Structure]) -> None:
    if problem.candidates:
        _draw_regions(plane, seeds)
        label = "k accepted"
    else:
        _draw_boundaries(plane, seeds)
        label = "least k accepted"
    if not problem.warning:
        label += ",\nafter any wait"
    if problem.hires > 1:
        label += ",\nwith every hire left"
    plane.set_ylabel(label)
    plane.legend(frameon=False, fontsize=9, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))


def _draw_boundaries(plane: Any, seeds: list[Structure]) -> None:
    optimal = seeds[0].optimal_boundary
    _draw_steps(plane, seeds[0].times, optimal, color=INK, linewidth=7, alpha=0.25, label="optimum")
    shifts = np.linspace(-0.1, 0.1, len(seeds) + 2)[1:-1]  # so that seeds which agree can all be seen
    for i, seed in enumerate(seeds):
        label = None if i else "seeds"
        _draw_steps(plane, seed.times, seed.boundary + shifts[i], color=BLUE, alpha=0.7, linewidth=1, label=label)
    counts = [k for k in np.concatenate([optimal, *(seed.boundary for seed in seeds)]) if np.isfinite(k)] or [1]
    margin = max(1, 0.05 * np.ptp(counts))
    label_plane(plane, min(counts) - margin, max(counts) + margin)


def _draw_steps(plane: Any, times: Array, counts: Array, **style: Any) -> None:
    """Each count holds from its time on."""
    plane.plot([*times, 1.0], [*counts, counts[-1]], drawstyle="steps-post", **style)


def _draw_regions(plane: Any, seeds: list[Structure]) -> None:
    """For an optimum that need be no threshold. The more seeds accept, the darker the shade."""
    optimal = seeds[0].optimal_regions
    alpha = 1 - 0.5 ** (1 / len(seeds))  # all the seeds together give one half
    for i, seed in enumerate(seeds):
        _shade(plane, seed.regions, facecolor=BLUE, alpha=alpha, label=None if i else "seeds")
    if optimal:
        _shade(plane, optimal, facecolor="none", edgecolor=INK, hatch="//", label="optimum")
    every = [*optimal, *(region for seed in seeds for region in seed.regions)]
    top = max((most for region in every for _, most in region.counts), default=1)
    label_plane(plane, 0.5, top + 0.5, logarithmic=top > 100)


def _shade(plane: Any, regions: Sequence[Region], **style: Any) -> None:
    from matplotlib.collections import PolyCollection

    ends = [*(later.time for later in regions[1:]), 1]
    boxes = [
        [(region.time, least - 0.5), (end, least - 0.5), (end, most + 0.5), (region.time, most + 0.5)]
        for region, end in zip(regions, ends, strict=False)
        for least, most in region.counts
    ]
    plane.add_collection(PolyCollection(boxes, linewidth=0, antialiased=False, **style))
