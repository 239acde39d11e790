"""A policy's values in every state, for looking up, and the optimum's table of them."""

from __future__ import annotations

import math

import numpy as np

from sdsp_baselines.solver.counts import Counts, Node, counts_for
from sdsp_baselines.solver.recursion import DEEPEST, Advantages, BackwardPass, Recursion, Reviews, grids_for
from sdsp_baselines.solver.refinement import progress_bar
from sdsp_baselines.solver.rule import States
from sdsp_baselines.solver.size_limits import review_states
from sdsp_gym.problem import Array, Problem, extra_states


class Table:
    """R at rising quantiles, for each layer of hires and each count.

    With no warning it has the `advantages` too. With warning, `shares` has a(t, k) if no formula gives that.
    """

    def __init__(
        self, counts: Counts, quantiles: Array, values: Array, reviews: Reviews | None = None, *, shares: bool = False
    ) -> None:
        self.problem = counts.problem
        self.counts = counts
        self.quantiles = quantiles
        self.values = values
        self.advantages = Advantages(reviews, counts.tabulated) if reviews else None
        self.shares: Array | None = None
        if shares:
            self.shares = np.array([np.r_[0.0, counts.accept(Node(u, 0, counts.top))] for u in quantiles.tolist()])

    def accept_value(self, state: States) -> Array:
        quantile = quantile_of(self.problem, state.time)
        return self._with_other_hires(self.counts.accept_value(quantile, state.seen), quantile, state)

    def reject_value(self, state: States) -> Array:
        reject = self._reject(quantile_of(self.problem, state.time), state.seen, state.left)
        if self.advantages is None and self.shares is None:
            return reject
        # The edge is tabulated here, so R is taken from it, and the two values differ by just that.
        return np.where(state.seen > 0, self.accept_value(state) - self.edge(state), reject)

    def edge(self, state: States) -> Array:
        """The value of accepting less that of rejecting."""
        if self.advantages:
            return self.advantages(*state) * (state.seen > 0)
        quantile = quantile_of(self.problem, state.time)
        accept = self._with_other_hires(self._share(quantile, state.seen), quantile, state)
        return accept - self._reject(quantile, state.seen, state.left)

    def _with_other_hires(self, share: Array, quantile: Array, state: States) -> Array:
        return share if self.problem.hires == 1 else share + self._reject(quantile, state.seen, state.left - 1)

    def _share(self, quantile: Array, count: Array) -> Array:
        """The chance that he is the best of all."""
        if self.shares is None:
            return self.counts.accept_value(quantile, count)
        return _interpolate(self.quantiles, self.shares, quantile, count)

    def _reject(self, quantile: Array, count: Array, left: Array) -> Array:
        """R, which is 0 with no hire left."""
        width = self.values.shape[1] // self.counts.layers
        at = np.minimum(count, width - 1)
        if self.problem.hires == 1:
            reject = _interpolate(self.quantiles, self.values, quantile, at)
        else:
            layer = np.clip(left, 1, self.counts.layers) - 1
            reject = _interpolate(self.quantiles, self.values, quantile, at + width * layer) * (left > 0)
        if (count > at).any():
            # Only the optimum's Poisson counts get here, and they never occur. It hires nearly every later best, so R
            # follows 1 - a.
            later, at_top = (1 - self._share(quantile, c) for c in (count, at))
            reject = reject * np.divide(later, at_top, out=np.ones_like(later), where=at_top > 0)
        return reject


def quantile_of(problem: Problem, time: Array) -> Array:
    return problem.arrival.cdf(problem.arrival.snap(time))


def without_rounding(edge: Array, counts: Counts) -> Array:
    """Exactly 0 where the two actions differ only by rounding."""
    return edge * (np.abs(edge) > 1e-10 + 2e-12 * counts.scale)


def optimal_table(problem: Problem, least_parts: int, progress: bool) -> Table:
    if is_classical(problem):
        return Table(counts_for(problem), np.array([0.0, 1.0]), np.tile(classical(int(problem.size)), (2, 1)))
    counts = counts_for(problem, whole_plane=True)
    depth = table_depth(problem)
    recursion = Recursion(counts)
    grids = grids_for(problem, depth=depth)
    hires_at_the_end = depth < DEEPEST and problem.arrival.high not in problem.arrival.atoms
    tables = []
    with progress_bar("Solving for every state", progress) as begin:
        for parts in _refinements(counts, grids.base.cells, least_parts):
            grid = grids.refined(parts)
            result = recursion.backward_pass(grid, parts, None, begin(grid), keep=True)
            tables.append(tabulate(counts, result, hires_at_the_end=hires_at_the_end))
    quantiles, table = tables[-1]
    if len(tables) == 2:  # Richardson extrapolation
        coarse, rough = tables[0]
        every = np.arange(table.shape[1])
        change = _interpolate(quantiles, table, coarse[:, None], every) - rough
        table += _interpolate(coarse, change, quantiles[:, None], every) / 3
    np.clip(table, 0, 1, out=table)
    return Table(counts, quantiles, table, result.reviews, shares=problem.warning and not counts.has_formula)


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


def table_depth(problem: Problem) -> int:
    """How far to grade toward the last arrival: until nearly everyone still to come outwaits the rest."""
    if not problem.warning:
        return 9
    if problem.poisson:  # those still to come do not crowd into what time is left
        return 6
    depths = np.arange(8, DEEPEST + 1)
    time_left = min(problem.arrival.high, 1.0) - problem.arrival.ppf(1 - 0.5**depths)
    enough = problem.wait.cdf(time_left) < 0.02
    return int(depths[enough.argmax()]) if enough.any() else DEEPEST


def tabulate(counts: Counts, result: BackwardPass, *, hires_at_the_end: bool = False) -> tuple[Array, Array]:
    """The distinct quantiles, and for each a row of R that holds one layer after another.

    `hires_at_the_end` says that whoever comes at the last moment and is the best is sure to be hired.
    """
    quantiles, nodes = np.unique(result.grid.quantile, return_index=True)
    # Where N has a largest value, that count has a column too, in which R is 0.
    table = np.zeros((nodes.size, counts.layers, counts.tabulated + (counts.tabulated == counts.top)))
    for row, node in zip(table, nodes, strict=True):
        row[:, : counts.tabulated] = result.reject[node][:, : counts.tabulated]
    # Once all have arrived, a count that N cannot equal does not occur. Such states take the limit from earlier times.
    short = np.flatnonzero(~counts.can_end(np.arange(table.shape[2])))
    if hires_at_the_end:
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
