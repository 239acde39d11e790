"""The backward recursion, for the optimum and for any policy pi. docs/theory.md derives it.

With r hires left, and R = 0 with none:

edge_r(d, j) = (a(d, j) + R_{r-1}(d, j) - R_r(d, j)) / j
g_r(d, j)    = C + pi(d, j) (edge_r(d, j) - C)                for the optimum, pi = 1 where edge > C
R_r(t, k)    = intensity(t, k) E[ 1{A > t} g_r(D, K + 1) ]    K: the count of the others at D, given k at t

D is a candidate's first decision, and C what his later ones gain. With warning he leaves at D, so C = 0. With none,
D is his arrival and `reviews.py` gives C.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from sdsp_baselines.solver.counts import Counts, Node
from sdsp_baselines.solver.departures import Waits
from sdsp_baselines.solver.grid import Grid
from sdsp_baselines.solver.reviews import CellPolicy, Reviews
from sdsp_gym.problem import Array, Problem


@dataclass(frozen=True)
class BackwardPass:
    """What one pass over a grid found.

    `reject[i][layer, k - low[i]]` is R at node i. The top layer has every hire left, and each below one fewer.
    `leaving[c]` is P(D in cell c), split between the cell's two ends.
    """

    grid: Grid
    low: Array
    reject: list[Array]
    leaving: Array
    reviews: Reviews | None

    @property
    def value(self) -> float:
        return float(self.reject[0][-1, 0])

    def decisions(self) -> Array:
        """For each cell, how many decisions one candidate has in it if he stays the best."""
        if not (reviews := self.reviews):
            return self.leaving.sum(axis=1)
        return np.array([reviews.masses(cell) @ reviews.stay[:ages] for cell, ages in enumerate(reviews.ages)])


@cache
def _blas() -> Any:
    return ThreadpoolController()


class Recursion:
    """Solves one problem on any grid. `delays` is the law of D - A: the wait, or with no warning 0."""

    def __init__(self, counts: Counts) -> None:
        self.counts, self.problem = counts, counts.problem
        self.waits = Waits(self.problem.wait)
        self.delays = self.waits if self.problem.warning else Waits(Problem(n=1, wait="fixed(0)").wait)

    def backward_pass(
        self,
        grid: Grid,
        parts: int,
        policy: CellPolicy | None = None,
        tick: Callable[[int], object] = int,
        *,
        keep: bool = False,
    ) -> BackwardPass:
        """One pass from t = 1 to 0 by the trapezoid rule.

        `policy=None` is the optimum. `tick` is told of cells done. With `keep`, reviews keep their advantages.
        """
        # The products are small. More threads gain little, and lose much when other processes want the cores.
        with _blas().limit(limits=1, user_api="blas"):
            reviews = None if self.problem.warning else Reviews(self.counts, self.waits, grid, parts, policy, keep)
            return self._backward_pass(grid, parts, policy, reviews, tick)

    def _backward_pass(
        self, grid: Grid, parts: int, policy: CellPolicy | None, reviews: Reviews | None, tick: Callable[[int], object]
    ) -> BackwardPass:
        """Backward induction over the cells, with the expectation in R taken by product integration.

        R at a node is a sum over later candidates. One who arrives in some cell has his first decision in that cell or
        a later one, and `departures.py` gives the chance of each such pair. Going backward, his decision is met before
        his arrival, so its gain is carried in `owed`, which has a row for each cell of arrival:

            owed[i, k] = E[ 1{A in cell i, D after now} g(D, K + 1) | the others' count is k now ]

        Its last row is the sum over all the cells after now, which is R but for the intensity. Each row holds one
        layer of hires after another. For each cell, from the last:

        1. Add to every row the gain of the decisions at the cell's upper end.
        2. If candidates arrive in this cell, fold its row into the last, and take every row back across the cell
           with `Counts.expect`. Then solve for R and the edge at its lower end.
        3. Add the gain of the decisions at its lower end.

        Cells come in chunks, so that the weights and the policy's answers are computed for many at once. Where
        rows are wide and many lie before a chunk, those are set aside and cross it in one leap. The gains at its
        cells' ends are carried in their place, one in a row, and shared out among them afterward.
        """
        counts, layers = self.counts, self.counts.layers
        lows, highs = counts.window(grid.quantile)
        nodes = list(zip(grid.quantile.tolist(), lows.tolist(), highs.tolist(), strict=True))
        others = np.arange(lows[-1], highs[-1])
        reject = np.zeros((layers, others.size))
        edge = reject + counts.accept(1.0, others) / counts.seen(1.0, others)
        rejects, leaving = [reject], np.zeros((grid.cells, 2))

        def gain(cell: int, end: int, chance: Array | None) -> Array:
            """g at one end of a cell, from the latest `edge`."""
            if reviews:
                return reviews.gain(cell, end, edge, chance).ravel()
            return (np.maximum(edge, 0) if chance is None else chance[0] * edge).ravel()

        first_row = int(np.count_nonzero(np.diff(grid.quantile)))
        owed = np.zeros((1, edge.size))
        for chunk in self.delays.chunks(grid, parts):
            owed = np.concatenate([np.zeros((first_row - chunk.first_row, owed.shape[1])), owed])
            first_row = chunk.first_row
            cells = np.arange(chunk.start, chunk.start + len(chunk.lower))
            leaving[cells] = np.stack([chunk.lower.sum(axis=1), chunk.upper.sum(axis=1)], axis=1)
            ages = reviews.ages[cells] if reviews else np.ones(cells.size, dtype=int)
            ends = grid.time[[cells, cells + 1]]
            choices = policy(ends, 0 * ends, ages, lows[cells], highs[cells + 1]) if policy else None
            steps = counts.steps(nodes[cells[0] + 1 : cells[-1] + 2], nodes[cells[0] : cells[-1] + 1])
            if reviews:
                reviews.prepare(cells)
            early = len(owed) - 1 - int(np.count_nonzero(np.diff(grid.quantile[cells[0] : cells[-1] + 2])))
            if leaps := counts.is_wide and early > 3 * cells.size:
                aside, weights = owed[:early], np.r_[chunk.lower[:, :early], chunk.upper[:, :early]]
                owed = np.r_[np.zeros((len(weights), owed.shape[1])), owed[early:]]
                chunk = chunk.with_unit_rows(early)
            for i in reversed(range(cells.size)):
                cell, rows = chunk.start + i, len(owed) - 1
                now, later = nodes[cell], nodes[cell + 1]
                lower = choices[i][0, ..., : now[2] - now[1]] if choices else None
                upper = choices[i][1, ..., later[1] - now[1] :] if choices else None
                owed[:rows] += chunk.upper[i, :rows, None] * gain(cell, 1, upper)
                if now[0] < later[0]:
                    owed[-2] += owed[-1]
                    owed = steps[i](owed[:-1].reshape(rows * layers, -1)).reshape(rows, -1)
                    waiting = reviews.waiting(cell, 0)[0] if reviews else None
                    reject, edge = self._close(now, owed[-1], chunk.lower[i, rows - 1], waiting, lower)
                owed[:rows] += chunk.lower[i, :rows, None] * gain(cell, 0, lower)
                rejects.append(reject)
            if leaps:
                if (now := nodes[cells[0]])[0] < (later := nodes[cells[-1] + 1])[0]:
                    aside = counts.expect(aside.reshape(early * layers, -1), later, now).reshape(early, -1)
                owed = np.r_[aside + weights.T @ owed[: len(weights)], owed[len(weights) :]]
            tick(cells.size)
        return BackwardPass(grid, lows, rejects[::-1], leaving, reviews)

    def _close(
        self, node: Node, owed: Array, mass: float, waiting: Array | None, chance: Array | None
    ) -> tuple[Array, Array]:
        """R and the edge at a node.

        The trapezoid rule puts `mass` of the first decisions on the node itself. Their gain needs the very R that is
        sought, so this is an implicit step. `waiting` is C for one who has just arrived, or None with warning.
        """
        counts, (quantile, low, high) = self.counts, node
        others = counts.every[low:high]
        accept, seen = counts.accept(quantile, others), counts.seen(quantile, others)
        intensity = counts.intensity(quantile, others)
        own, known = intensity * mass / seen, intensity * owed.reshape(counts.layers, -1)
        reject, edge = np.empty_like(known), np.empty_like(known)
        for layer in range(counts.layers):
            hire, rest = accept + counts.with_him(reject[layer - 1]) if layer else accept, known[layer]
            if waiting is not None:
                hire, rest = hire - seen * waiting[layer], rest + own * seen * waiting[layer]
            choice = None if chance is None else chance[0, layer % chance.shape[1]]
            reject[layer], edge[layer] = counts.implicit(rest, own, hire, choice)
        edge /= seen
        return reject, edge if waiting is None else edge + waiting
