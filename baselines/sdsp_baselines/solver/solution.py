"""The optimal value and policy."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from sdsp_baselines.solver.bands import bands_at, solution_html
from sdsp_baselines.solver.counts import Counts, counts_for
from sdsp_baselines.solver.recursion import Grid, Recursion, grids_for, shared_kinks
from sdsp_baselines.solver.refinement import check_tolerance, progress_bar, refine, rounding_error, warn_missed
from sdsp_baselines.solver.rule import Rule, States, full_states
from sdsp_baselines.solver.size_limits import check_size
from sdsp_baselines.solver.tables import Table, classical, is_classical, optimal_table, quantile_of, without_rounding
from sdsp_gym.problem import Array, Problem, extra_states

TOLERANCE = 1e-5
_TABLES: WeakValueDictionary[tuple[Problem, int], Table] = WeakValueDictionary()  # for solutions to share


@dataclass(frozen=True)
class Solution:
    """The optimum of a problem. `value` is its success probability, good to `error`.

    The value needs only the counts that can occur. The table of R over all (t, k) is computed on first use.
    States are numbers or arrays. By default the candidate has just arrived, and every hire is `left`.
    """

    problem: Problem
    value: float
    error: float
    _parts: int = field(repr=False)
    _progress: bool = field(repr=False)

    @property
    def policy(self) -> Rule:
        """Accepts where accepting is strictly better, and rejects on a tie."""
        return Rule("optimal", self._accepts, ("time", "count", *extra_states(self.problem)), self.problem)

    def accept_value(self, t: Any, k: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """The chance of success on accepting at time t with k seen, and playing on optimally with any other hires."""
        state = self._states(t, k, waited, left)
        if self.problem.hires == 1:  # this needs no table
            return self._counts.accept_value(quantile_of(self.problem, state.time), state.seen)[()]
        return self._table.accept_value(state)[()]

    def reject_value(self, t: Any, k: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """The chance of success on rejecting, or saying "not yet", and playing on optimally."""
        state = self._states(t, k, waited, left)
        return self._table.reject_value(state)[()]

    def advantage(self, t: Any, k: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """`accept_value` minus `reject_value`, and exactly 0 where they differ only by rounding."""
        state = self._states(t, k, waited, left)
        return without_rounding(self._table.edge(state), self._counts)[()]

    def _repr_html_(self) -> str:
        return solution_html(self.problem, self.value, self.error, bands_at(self.problem, self.advantage))

    def _accepts(self, t: Array, k: Array, **more: Array) -> Array:
        return np.asarray(self.advantage(t, k, **more) > 0)

    def _states(self, t: Any, k: Any, waited: Any, left: Any) -> States:
        state = full_states(self.problem, t, k, waited, left)
        if self._counts.distinct:
            return state._replace(seen=np.minimum(state.seen, self._counts.distinct))
        return state

    @cached_property
    def _counts(self) -> Counts:
        return counts_for(self.problem)

    @cached_property
    def _table(self) -> Table:
        key = self.problem, self._parts
        table = _TABLES[key] = _TABLES.get(key) or optimal_table(*key, self._progress)
        return table


def solve(problem: Problem, *, tolerance: float = TOLERANCE, progress: bool = True) -> Solution:
    """Compute the optimum, with `error` at most `tolerance`, or warn with a `ToleranceWarning`.

    Takes n, a Poisson mean or a largest count of up to 10,000. With `progress`, work that lasts over two seconds
    shows a bar.
    """
    check_size(problem)
    return _solve(problem, check_tolerance(tolerance), progress)


def _solve(problem: Problem, tolerance: float, progress: bool) -> Solution:
    if is_classical(problem):
        return _exact(problem, float(classical(int(problem.size))[0]), tolerance, progress)
    recursion = Recursion(counts_for(problem))
    grids = grids_for(problem)
    values = _values_of(problem)
    with progress_bar("Solving", progress) as begin:
        if recursion.counts.is_wide and not problem.arrival.is_discrete:
            grid = grids.refined(2)
            rough = recursion.backward_pass(grid, 2, None, begin(grid), keep=True)
            grids = grids_for(problem, quantiles=shared_kinks(recursion.counts, rough))

        def measure(grid: Grid, parts: int) -> float:
            if parts not in values:
                values[parts] = recursion.backward_pass(grid, parts, None, begin(grid)).value
            return values[parts]

        if problem.arrival.is_discrete:
            return _exact(problem, measure(grids.base, 1), tolerance, progress)
        value, error, parts = refine(measure, grids, tolerance, recursion.counts.scale)
    return Solution(problem, float(np.clip(value, 0, 1)), error, parts if tolerance < TOLERANCE else 1, progress)


def optimum(problem: Problem, tolerance: float = TOLERANCE) -> Solution:
    """`solve`, remembered with its table: grading asks for the same optimum many times."""
    return _remembered(problem, tolerance)  # one spelling, since the cache keys on how it is called


@lru_cache(maxsize=32)
def _remembered(problem: Problem, tolerance: float) -> Solution:
    check_size(problem)
    return _solve(problem, tolerance, True)


@lru_cache(maxsize=32)
def _values_of(problem: Problem) -> dict[int, float]:
    """Each grid's answer by its parts, so that a finer tolerance goes on from the grids that a rougher one solved."""
    return {}


def _exact(problem: Problem, value: float, tolerance: float, progress: bool) -> Solution:
    """A solution with no error but rounding."""
    error = rounding_error(counts_for(problem).scale)
    if error > tolerance:
        warn_missed(tolerance, error)
    return Solution(problem, min(value, 1.0), error, 1, progress)
