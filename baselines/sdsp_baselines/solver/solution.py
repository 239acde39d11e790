"""The optimal value and policy."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sdsp_baselines.solver.counts import Counts, accept_value
from sdsp_baselines.solver.departures import Waits
from sdsp_baselines.solver.grid import DEEPEST, Grid, Grids
from sdsp_baselines.solver.recursion import Sweep, sweep
from sdsp_baselines.solver.refinement import (
    check_size,
    check_tolerance,
    progress_bar,
    refine,
    rounding_error,
    warn_missed,
)
from sdsp_baselines.solver.rule import Rule, check_states
from sdsp_gym.problem import Array, Problem

TOLERANCE = 1e-5


@dataclass(frozen=True)
class Solution:
    """The optimum of a problem. `value` is its success probability, good to `error`.

    The value needs only the counts that can occur. The table of R over all (t, k) is computed on first use.
    """

    problem: Problem
    value: float
    error: float
    _parts: int = field(repr=False)
    _progress: bool = field(repr=False)

    @property
    def policy(self) -> Rule:
        """Accepts where accepting is strictly better, and rejects on a tie."""
        return Rule("optimal", self._accepts, ("time", "count"), self.problem)

    def accept_value(self, t: Any, k: Any) -> Any:
        """The chance of success on accepting at time t with k candidates seen. Takes numbers or arrays."""
        quantile, count = self._states(t, k)
        return accept_value(self.problem, quantile, count)[()]

    def reject_value(self, t: Any, k: Any) -> Any:
        """The chance of success on rejecting and playing on optimally. Takes numbers or arrays."""
        quantile, count = self._states(t, k)
        quantiles, table = self._table
        top = table.shape[1] - 1
        reject = _interpolate(quantiles, table, quantile, np.minimum(count, top))
        if (count > top).any():
            # Only Poisson counts get here, and they never occur. Nearly every later best is hired, so R follows 1 - a.
            later, at_top = (1 - accept_value(self.problem, quantile, c) for c in (count, np.minimum(count, top)))
            reject = reject * np.divide(later, at_top, out=np.ones_like(later), where=at_top > 0)
        return reject[()]

    def advantage(self, t: Any, k: Any) -> Any:
        """`accept_value` minus `reject_value`, and exactly 0 where they differ only by rounding."""
        edge = self.accept_value(t, k) - self.reject_value(t, k)
        return edge * (np.abs(edge) > 1e-10 + 2e-12 * self.problem.size)

    def _accepts(self, t: Array, k: Array) -> Array:
        return np.asarray(self.advantage(t, k) > 0)

    def _states(self, t: Any, k: Any) -> tuple[Array, Array]:
        time, count = check_states(self.problem, t, k)
        return self.problem.arrival.cdf(self.problem.arrival.snap(time)), count

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Rising quantiles (nodes,), and R (nodes, counts)."""
        problem = self.problem
        if _is_classical(problem):
            return np.array([0.0, 1.0]), np.tile(_classical(int(problem.size)), (2, 1))
        counts, waits = Counts(problem, whole_plane=True), Waits(problem.wait)
        depth = _depth(problem)
        grids = Grids(problem.arrival, problem.wait, problem.size, depth=depth)
        parts = 32 if problem.size <= 50 else 16 if problem.size <= 300 else 8
        parts = max(self._parts, 2, min(parts, 2 ** int(math.log2(max(2000 / grids.base.cells, 1)))))
        tables = []
        with progress_bar("Solving for every state", self._progress) as begin:
            for level in (1,) if problem.arrival.is_discrete else (parts // 2, parts):
                grid = grids.refined(level)
                tables.append(_tabulate(counts, sweep(counts, waits, grid, level, None, begin(grid)), depth))
        quantiles, table = tables[-1]
        if len(tables) == 2:
            (coarse, rough), every = tables[0], np.arange(table.shape[1])
            change = _interpolate(quantiles, table, coarse[:, None], every) - rough
            table += _interpolate(coarse, change, quantiles[:, None], every) / 3
        return quantiles, np.clip(table, 0, 1, out=table)


def solve(problem: Problem, *, tolerance: float = TOLERANCE, progress: bool = True) -> Solution:
    """Compute the optimum, with `error` at most `tolerance`, or warn with a `ToleranceWarning`.

    Takes n or a Poisson mean up to 10,000. With `progress`, work that lasts over two seconds shows a bar.
    """
    check_size(problem)
    tolerance = check_tolerance(tolerance)
    if _is_classical(problem):
        return _exact(problem, float(_classical(int(problem.size))[0]), tolerance, progress)
    counts, waits = Counts(problem), Waits(problem.wait)
    grids = Grids(problem.arrival, problem.wait, problem.size)
    with progress_bar("Solving", progress) as begin:

        def measure(grid: Grid, parts: int) -> float:
            return sweep(counts, waits, grid, parts, None, begin(grid)).value

        if problem.arrival.is_discrete:
            return _exact(problem, measure(grids.base, 1), tolerance, progress)
        value, error, parts = refine(measure, grids, tolerance, problem.size)
    return Solution(problem, float(np.clip(value, 0, 1)), error, parts if tolerance < TOLERANCE else 1, progress)


def optimum(problem: Problem, tolerance: float = TOLERANCE) -> Solution:
    """`solve`, remembered: grading asks for the same optimum many times."""
    return _remembered(problem, tolerance=tolerance)  # one spelling, since the cache keys on how it is called


_remembered = lru_cache(maxsize=16)(solve)


def _exact(problem: Problem, value: float, tolerance: float, progress: bool) -> Solution:
    """A solution with no error but rounding."""
    error = rounding_error(problem.size)
    if error > tolerance:
        warn_missed(tolerance, error)
    return Solution(problem, min(value, 1.0), error, 1, progress)


def _is_classical(problem: Problem) -> bool:
    return bool(problem.n) and problem.wait.high <= 0 and not problem.arrival.atoms.size


def _classical(n: int) -> Array:
    """R(k) for k = 0..n. With no waiting K is uniform on k + 1..n at any time, so the recursion needs no grid."""
    reject = np.zeros(n + 1)
    for k in range(n, 0, -1):
        reject[k - 1] = reject[k] + max(k / n - reject[k], 0) / k
    return reject


def _depth(problem: Problem) -> int:
    """How far to grade toward the last arrival: until nearly everyone still to come outwaits the rest."""
    if not problem.n:
        return 6
    depths = np.arange(8, DEEPEST + 1)
    time_left = min(problem.arrival.high, 1.0) - problem.arrival.ppf(1 - 0.5**depths)
    enough = problem.wait.cdf(time_left) < 0.02
    return int(depths[enough.argmax()]) if enough.any() else DEEPEST


def _tabulate(counts: Counts, result: Sweep, depth: int) -> tuple[Array, Array]:
    problem = counts.problem
    quantiles, nodes = np.unique(result.grid.quantile, return_index=True)
    table = np.zeros((nodes.size, counts.tabulated + bool(problem.n)))
    for row, node in zip(table, nodes, strict=True):
        row[: counts.tabulated] = result.reject[node][: counts.tabulated]
    if problem.n:
        # Once all have arrived, k < n cannot occur. Such states take the limit from earlier times.
        if depth < DEEPEST and problem.arrival.high not in problem.arrival.atoms:
            table[-1] = 1 - np.arange(problem.n + 1) / problem.n
        else:
            # The last few cells are coarse beside what is left of the horizon, so R is held from before them.
            settled = min(int(np.searchsorted(quantiles, 1 - 0.5 ** (DEEPEST - 10), side="right")), nodes.size - 1)
            table[settled:] = table[settled - 1]
    return quantiles, table


def _interpolate(quantiles: Array, table: Array, quantile: Array, count: Array) -> Array:
    i = np.clip(np.searchsorted(quantiles, quantile, side="right") - 1, 0, quantiles.size - 2)
    below = table[i, count]
    return below + (quantile - quantiles[i]) / (quantiles[i + 1] - quantiles[i]) * (table[i + 1, count] - below)
