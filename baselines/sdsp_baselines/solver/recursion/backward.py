"""The backward recursion, for the optimum and for any policy pi. docs/theory.md derives it.

With r hires left, and R = 0 with none:

edge_r(d, j) = (a(d, j) + R_{r-1}(d, j) - R_r(d, j)) / j
g_r(d, j)    = C + pi(d, j) (edge_r(d, j) - C)                for the optimum, pi = 1 where edge > C
R_r(t, k)    = intensity(t, k) E[ 1{A > t} g_r(D, K + 1) ]    K: the count of the others at D, given k at t

D is a candidate's first decision, and C what his later ones gain. With warning he leaves at D, so C = 0. With none,
D is his arrival and `reviews.py` gives C.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from sdsp_baselines.solver.counts import ZERO, Counts, Node, Step
from sdsp_baselines.solver.recursion.departures import Waits
from sdsp_baselines.solver.recursion.grid import Grid
from sdsp_baselines.solver.recursion.reviews import CellPolicy, Reviews
from sdsp_gym.problem import Array, Problem


@dataclass(frozen=True)
class BackwardPass:
    """What one pass over a grid found.

    `reject[i][layer, k - low]` is R at node i. The top layer has every hire left, and each below one fewer.
    `leaving[c]` is P(D in cell c), split between the cell's two ends.
    """

    grid: Grid
    nodes: list[Node]
    reject: list[Array]
    leaving: Array
    reviews: Reviews | None

    @property
    def value(self) -> float:
        return float(self.reject[0][-1, 0])

    def decisions(self) -> Array:
        """For each cell, how many decisions one candidate has in it if he stays the best."""
        reviews = self.reviews
        if not reviews:
            return self.leaving.sum(axis=1)
        return np.array([reviews.masses(cell) @ reviews.stay[:ages] for cell, ages in enumerate(reviews.ages)])


_thread_pools = cache(ThreadpoolController)  # finding them is slow


@contextmanager
def _one_thread() -> Iterator[None]:
    """The products are small. More threads gain little, and lose much when other processes want the cores."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


class Recursion:
    """Solves one problem on any grid. `delays` is the law of D - A: the wait, or with no warning 0."""

    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.waits = Waits(counts.problem.wait)
        self.delays = self.waits if counts.problem.warning else Waits(Problem(n=1, wait="fixed(0)").wait)

    @_one_thread()
    def backward_pass(
        self,
        grid: Grid,
        parts: int,
        policy: CellPolicy | None = None,
        tick: Callable[[int], object] = int,
        *,
        keep: bool = False,
    ) -> BackwardPass:
        """One pass from t = 1 to 0 by the trapezoid rule, with the expectation in R taken by product integration.

        `policy=None` is the optimum. `tick` is told of cells done. With `keep`, reviews keep their advantages.

        R at a node is a sum over later candidates. One who arrives in some cell has his first decision in that cell or
        a later one, and `departures.py` gives the chance of each such pair. Going backward, his decision is met before
        his arrival, so its gain is carried in `owed`, which has a row for each cell of arrival:

            owed[i, k] = E[ 1{A in cell i, D after now} g(D, K + 1) | the others' count is k now ]

        Its last row is the sum over all the cells after now, which is R but for the intensity. Each row holds one
        layer of hires after another. For each cell, from the last:

        1. Add to every row the gains of the decisions at the cell's upper node: its own, and those of the cell above.
        2. If candidates arrive in this cell, fold its row into the last, and take every row back across the cell
           with `Counts.steps`. Then solve for R and the edge at its lower end.

        Cells come in chunks, so that the weights and the policy's answers are computed for many at once. Where many
        rows lie before a chunk, those are set aside and cross it in one leap. The gains at its nodes are carried in
        their place, one in a row, and shared out among them afterward.
        """
        counts = self.counts
        layers = counts.layers
        lows, highs = counts.window(grid.quantile)
        nodes = list(map(Node, grid.quantile.tolist(), lows.tolist(), highs.tolist()))
        reviews = None if counts.problem.warning else Reviews(counts, self.waits, grid, nodes, parts, policy, keep)
        reject = np.zeros((layers, highs[-1] - lows[-1]))
        edge = reject + counts.accept(nodes[-1]) / counts.seen(nodes[-1])
        rejects = [reject]
        leaving = np.zeros((grid.cells, 2))

        def gain(cell: int, end: int, chance: Array | None) -> Array:
            """g at one end of a cell, from the latest `edge`."""
            if reviews:
                return reviews.gain(cell, end, edge, chance)
            return np.maximum(edge, ZERO) if chance is None else chance[0] * edge

        first_row = int(np.count_nonzero(np.diff(grid.quantile)))
        owed = np.zeros((1, edge.size))
        for chunk in self.delays.chunks(grid, parts):
            owed = np.concatenate([np.zeros((first_row - chunk.first_row, owed.shape[1])), owed])
            cells, first_row, early, weights = chunk
            leaving[cells] = chunk.leaving
            ages = reviews.ages[cells] if reviews else np.ones(cells.size, dtype=int)
            ends = grid.time[[cells, cells + 1]]
            choices = policy(ends, 0 * ends, ages, lows[cells], highs[cells + 1]) if policy else None
            own = nodes[cells[0] : cells[-1] + 2]
            steps = counts.steps(own[1:], own[:-1])
            if reviews:
                reviews.prepare(cells)
            leaps = early > 3 * cells.size
            if leaps:
                aside = owed[:early]
                weights, shares = chunk.with_unit_rows()
                units = shares.shape[1]
                owed = np.concatenate([np.zeros((units, owed.shape[1])), owed[early:]])
            above = 0 * edge  # g at the lower end of the cell above. The chunk above has already added its own
            for i, cell in reversed(list(enumerate(cells.tolist()))):
                rows = len(owed)
                now, later = own[i], own[i + 1]
                # The policy's chances at the two ends of the cell, for the counts that are kept there.
                lower = choices[i][0, ..., : now.high - now.low] if choices else None
                upper = choices[i][1, ..., later.low - now.low :] if choices else None
                owed += weights[i + 1, :rows].dot(np.array((above, gain(cell, 1, upper))).reshape(2, -1))
                if now.quantile < later.quantile:
                    owed[-2] += owed[-1]
                    owed = _across(steps[i], owed[:-1], layers)
                    waiting = reviews.waiting(cell, 0)[0] if reviews else None
                    reject, edge = self._close(now, owed[-1], weights[i, rows - 2, 0, ...], waiting, lower)
                above = gain(cell, 0, lower)
                rejects.append(reject)
            owed += weights[0, : len(owed), :1] * above.ravel()
            if leaps:
                if own[0].quantile < own[-1].quantile:
                    aside = _across(counts.steps(own[-1:], own[:1])[0], aside, layers)
                owed = np.concatenate([aside + shares @ owed[:units], owed[units:]])
            tick(cells.size)
        return BackwardPass(grid, nodes, rejects[::-1], leaving, reviews)

    def _close(
        self, node: Node, owed: Array, mass: Array, waiting: Array | None, chance: Array | None
    ) -> tuple[Array, Array]:
        """R and the edge at a node.

        The trapezoid rule puts `mass` of the first decisions on the node itself. Their gain needs the very R that is
        sought, so this is an implicit step. `waiting` is C for one who has just arrived, or None with warning.
        """
        rejects: list[Array] = []
        edges = []
        counts = self.counts
        accept = counts.accept(node)
        seen = counts.seen(node)
        intensity = counts.intensity(node)
        arriving = intensity * mass
        own = arriving / seen
        owed = owed.reshape(counts.layers, -1)
        for layer in range(counts.layers):
            hire = accept + counts.with_him(rejects[-1]) if layer else accept
            known = intensity * owed[layer]
            if waiting is not None:
                hire = hire - seen * waiting[layer]
                known = known + arriving * waiting[layer]
            choice = None if chance is None else chance[0, layer % chance.shape[1]]  # one layer may stand for all
            reject, advantage = counts.implicit(known, own, hire, choice)
            rejects.append(reject)
            edges.append(advantage / seen)
        return np.array(rejects), np.array(edges) if waiting is None else edges + waiting


def _across(step: Step, rows: Array, layers: int) -> Array:
    """Take a step with rows that each hold one layer after another."""
    return step(rows) if layers == 1 else step(rows.reshape(len(rows) * layers, -1)).reshape(len(rows), -1)
