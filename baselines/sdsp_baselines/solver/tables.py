"""The optimum's values in every state, for looking up."""

from __future__ import annotations

import math

import numpy as np

from sdsp_baselines.solver.counts import Counts, Node, counts_for
from sdsp_baselines.solver.recursion import DEEPEST, Advantages, BackwardPass, Recursion, grids_for
from sdsp_baselines.solver.refinement import progress_bar
from sdsp_baselines.solver.size_limits import review_states
from sdsp_gym.problem import Array, Problem, extra_states


class Table:
    """R at rising quantiles, for each layer of hires and each count.

    With no warning it has the `advantages` too. With warning, `shares` has a(t, k) if no formula gives that.
    """

    def __init__(self, problem: Problem, least_parts: int, progress: bool) -> None:
        self.problem = problem
        self.counts = counts_for(problem)
        self.shares: Array | None = None
        self.advantages: Advantages | None = None
        if is_classical(problem):
            self.quantiles = np.array([0.0, 1.0])
            self.values = np.tile(classical(int(problem.size)), (2, 1))
            return
        counts = counts_for(problem, whole_plane=True)
        depth = _depth(problem) if problem.warning else 9
        recursion = Recursion(counts)
        grids = grids_for(problem, depth=depth)
        tables = []
        with progress_bar("Solving for every state", progress) as begin:
            for parts in _refinements(counts, grids.base.cells, least_parts):
                grid = grids.refined(parts)
                result = recursion.backward_pass(grid, parts, None, begin(grid), keep=True)
                tables.append(_tabulate(counts, result, depth))
        if result.reviews:
            self.advantages = Advantages(result.reviews, counts.tabulated)
        self.quantiles, table = tables[-1]
        if len(tables) == 2:  # Richardson extrapolation
            coarse, rough = tables[0]
            every = np.arange(table.shape[1])
            change = _interpolate(self.quantiles, table, coarse[:, None], every) - rough
            table += _interpolate(coarse, change, self.quantiles[:, None], every) / 3
        self.values = np.clip(table, 0, 1, out=table)
        if problem.warning and not counts.has_formula:
            self.shares = np.array([np.r_[0.0, counts.accept(Node(u, 0, counts.top))] for u in self.quantiles.tolist()])

    def accept(self, quantile: Array, count: Array) -> Array:
        if self.shares is None:
            return self.counts.accept_value(quantile, count)
        return _interpolate(self.quantiles, self.shares, quantile, count)

    def reject(self, quantile: Array, count: Array, left: Array) -> Array:
        """R, which is 0 with no hire left."""
        width = self.values.shape[1] // self.counts.layers
        at = np.minimum(count, width - 1)
        if self.problem.hires == 1:
            reject = _interpolate(self.quantiles, self.values, quantile, at)
        else:
            layer = np.clip(left, 1, self.counts.layers) - 1
            reject = _interpolate(self.quantiles, self.values, quantile, at + width * layer) * (left > 0)
        if (count > at).any():
            # Only Poisson counts get here, and they never occur. Nearly every later best is hired, so R follows 1 - a.
            later, at_top = (1 - self.accept(quantile, c) for c in (count, at))
            reject = reject * np.divide(later, at_top, out=np.ones_like(later), where=at_top > 0)
        return reject


def is_classical(problem: Problem) -> bool:
    return bool(problem.n) and not extra_states(problem) and problem.wait.high <= 0 and not problem.arrival.atoms.size


def classical(n: int) -> Array:
    """R(k) for k = 0..n. With no waiting K is uniform on k + 1..n at any time, so the recursion needs no grid."""
    reject = np.zeros(n + 1)
    for k in range(n, 0, -1):
        reject[k - 1] = reject[k] + max(k / n - reject[k], 0) / k
    return reject


def _refinements(counts: Counts, cells: int, least_parts: int) -> list[int]:
    """Into how many parts to cut a base grid of so many cells. Where there are two grids, R is extrapolated."""
    problem = counts.problem
    if problem.arrival.is_discrete:
        return [1]
    wanted = 32 if counts.scale <= 50 else 16 if counts.scale <= 300 else 8
    affordable = 2 ** int(math.log2(max(2000 / cells, 1)))
    parts = max(least_parts, 2, min(wanted, affordable))
    if problem.warning:
        return [parts // 2, parts]
    while parts > 1 and review_states(problem, parts * cells) > 1e8:
        parts //= 2
    return [parts]


def _depth(problem: Problem) -> int:
    """How far to grade toward the last arrival: until nearly everyone still to come outwaits the rest."""
    if problem.poisson:  # those still to come do not crowd into what time is left
        return 6
    depths = np.arange(8, DEEPEST + 1)
    time_left = min(problem.arrival.high, 1.0) - problem.arrival.ppf(1 - 0.5**depths)
    enough = problem.wait.cdf(time_left) < 0.02
    return int(depths[enough.argmax()]) if enough.any() else DEEPEST


def _tabulate(counts: Counts, result: BackwardPass, depth: int) -> tuple[Array, Array]:
    """The distinct quantiles, and for each a row of R that holds one layer after another."""
    problem = counts.problem
    quantiles, nodes = np.unique(result.grid.quantile, return_index=True)
    # Where N has a largest value, that count has a column too, in which R is 0.
    table = np.zeros((nodes.size, counts.layers, counts.tabulated + (counts.tabulated == counts.top)))
    for row, node in zip(table, nodes, strict=True):
        row[:, : counts.tabulated] = result.reject[node][:, : counts.tabulated]
    # Once all have arrived, a count that N cannot equal does not occur. Such states take the limit from earlier times.
    short = np.flatnonzero(~counts.can_end(np.arange(table.shape[2])))
    if depth < DEEPEST and problem.arrival.high not in problem.arrival.atoms:
        table[-1][:, short] = 1 - counts.accept_value(1.0, short)
    else:
        # The last few cells are coarse beside what is left of the horizon, so R is held from before them.
        settled = min(int(np.searchsorted(quantiles, 1 - 0.5 ** (DEEPEST - 10), side="right")), nodes.size - 1)
        table[settled:, :, short] = table[settled - 1][:, short]
    return quantiles, table.reshape(nodes.size, -1)


def _interpolate(quantiles: Array, table: Array, quantile: Array, count: Array) -> Array:
    i = np.clip(np.searchsorted(quantiles, quantile, side="right") - 1, 0, quantiles.size - 2)
    below = table[i, count]
    return below + (quantile - quantiles[i]) / (quantiles[i + 1] - quantiles[i]) * (table[i + 1, count] - below)
