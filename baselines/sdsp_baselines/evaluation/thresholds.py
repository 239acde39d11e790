"""The best threshold on the time alone, and on the count alone."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from sdsp_baselines.evaluation.switches import departure_atoms
from sdsp_baselines.solver import NONE, Grid, Recursion, counts_for, grids_for, progress_bar
from sdsp_gym.problem import Array, Problem


@lru_cache(maxsize=16)
def best_thresholds(problem: Problem) -> tuple[float, int]:
    """The best rules "t > time" and "k >= count".

    Time and count only rise, so past its threshold either rule is accept-first and has accept-first's R. Its value
    is the sum of that policy's gains over the states past the threshold: one pass prices every threshold. With no
    warning, a candidate's gain is the sum of his advantages over the reviews past the threshold.
    """
    atoms = departure_atoms(problem)
    points = NONE if atoms is None else atoms
    cuts = NONE
    for _ in range(2 if problem.warning else 1):  # the second pass has a fine grid around the first one's answer
        grids = grids_for(problem, cuts=cuts, points=points, split_gaps=True)
        parts = int(np.clip(1000 // grids.refined(1).cells, 1, 16 if problem.warning else 64))
        grid = grids.refined(parts)
        by_cell, by_count = _gains(problem, grid, parts)
        cell = _best_start(by_cell)
        cuts = np.linspace(grid.time[max(cell - 2, 0)], grid.time[min(cell + 2, grid.cells)], 65)
    time = float(grid.time[cell])
    # Keep clear of a point mass, by more than float32 observations blur it where there is room.
    if grid.is_point[cell]:
        time -= min(1e-6, (time - grid.time[cell - 1]) / 2) if cell else 1e-6
    elif cell and grid.is_point[cell - 1]:
        time += min(1e-6, (grid.time[cell + 1] - time) / 2)
    return time, _best_start(by_count) + 1


def _best_start(gains: Array) -> int:
    """The index from which on they sum to the most."""
    return int(np.cumsum(gains[::-1])[::-1].argmax())


def _gains(problem: Problem, grid: Grid, parts: int) -> tuple[Array, Array]:
    """Accept-first's value, split by the cell of the decision and by its count (from 1).

    Past either threshold it hires at once, so only the decisions with every hire left count.
    """
    counts = counts_for(problem)

    def accept_all(time: Array, offset: Array, ages: Array, low: Array, high: Array) -> list[Array]:
        return [np.ones((2, 1, 1, width)) for width in high - low]

    with progress_bar("Pricing thresholds") as begin:
        result = Recursion(counts).backward_pass(grid, parts, accept_all, begin(grid), keep=True)
    by_cell = np.zeros(grid.cells)
    by_count = np.zeros(counts.top)
    others = [slice(*node[1:]) for node in result.nodes]
    shares = [
        problem.size * counts.chance(node[0], counts.every[window]) / counts.seen(node)
        for node, window in zip(result.nodes, others, strict=True)
    ]

    def add(cell: int, i: int, gain: Array) -> None:
        """`gain` is that of a best-so-far candidate at node i, by the count of the others."""
        gain = gain * shares[i]
        by_cell[cell] += gain.sum()
        by_count[others[i]] += gain

    reviews = result.reviews
    for i, (node, reject) in enumerate(zip(result.nodes, result.reject, strict=True)):
        edge = counts.accept(node) + counts.with_him((reject[-2] if len(reject) > 1 else 0) - reject[-1])
        for cell, end in ((i - 1, 1), (i, 0)):  # the node ends one cell and begins the next
            if not 0 <= cell < grid.cells:
                continue
            if not reviews:
                add(cell, i, result.leaving[cell, end] * edge)
            elif (advantage := reviews.advantage.get((cell, end))) is not None:
                there = reviews.masses(cell) * reviews.stay[: len(advantage)] / (1 if grid.is_point[cell] else 2)
                add(cell, i, there @ advantage[:, -1])
    if reviews:  # at the last node: the last decisions of those who came before t = 1
        add(-1, -1, reviews.outstaying * counts.accept(result.nodes[-1]))
    return by_cell, by_count
