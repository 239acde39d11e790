"""The optimum as the number of candidates grows. It is the same recursion, with k / n = F(t).

P(t) = E[ 1{A > t} max(1 - P(D) / F(D), 0) ]        the threshold solves P(t) = F(t); the value is P(0)
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sdsp_baselines.solver.counts import MOST_THRESHOLDS, Shares
from sdsp_baselines.solver.recursion import Advantages, BackwardPass, Grid, Recursion, grids_for, stay_chances
from sdsp_baselines.solver.refinement import check_tolerance, refine
from sdsp_baselines.solver.rule import Rule, full_states
from sdsp_baselines.solver.size_limits import MAX_KNOTS, MAX_REVIEW_CELLS, TooLargeError
from sdsp_gym.problem import REVIEW, Array, InputError, Problem, brief, extra_states

MAX_STATES = 10**8


@dataclass(frozen=True)
class Limit:
    """Accept after `threshold`, and succeed with probability `value`. It and F(threshold) are good to `error`.

    With several hires, `thresholds[left - 1]` holds with `left` of them, and `threshold` with all. With no warning a
    threshold is the first time at which anyone is hired, `error` does not cover it, and `policy` reads `waited`.
    """

    threshold: float
    value: float
    error: float
    thresholds: tuple[float, ...] = field(repr=False)
    _problem: Problem = field(repr=False)
    _solver: _Solver = field(repr=False, compare=False)

    @property
    def policy(self) -> Rule:
        name = "large-n time threshold" if self._problem.warning else "large-n optimum"
        return Rule(name, self._accepts, ("time", *extra_states(self._problem)), self._problem, any_size=True)

    def accept_value(self, t: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """F(t), the chance that the best so far at time t is the best of all, plus what any other hires win."""
        state = full_states(self._problem, t, 0, waited, left, any_size=True)
        return (self._problem.arrival.cdf(state.time) + self._later(state.time, state.left - 1))[()]

    def reject_value(self, t: Any, *, waited: Any = 0.0, left: Any = None) -> Any:
        """The paper's P(t): the best chance of success with only those who arrive after t, and any later reviews."""
        state = full_states(self._problem, t, 0, waited, left, any_size=True)
        table = self._solver.curves.advantages
        if table is None:
            return self._later(state.time, state.left)[()]
        return self.accept_value(t, waited=waited, left=left) - table(*state)

    def _accepts(self, time: Array, count: Array, waited: Any = 0.0, left: Any = None) -> Array:
        if not extra_states(self._problem):
            return after(self.threshold, time, count)
        if not self._problem.warning:
            edge = self.accept_value(time, waited=waited, left=left) - self.reject_value(time, waited=waited, left=left)
            return np.asarray(edge > 1e-10)
        layer = np.minimum(self._problem.hires if left is None else left, len(self.thresholds)) - 1
        return np.asarray(time > np.array(self.thresholds)[layer])

    def _later(self, time: Array, left: Array) -> Array:
        """P, which is 0 with no hire left."""
        found = np.zeros(time.shape)
        quantile = self._problem.arrival.cdf(time)
        layer = np.minimum(left, len(self.thresholds)) - 1
        for i in range(layer.max(initial=-1) + 1):
            curves = self._solver.curves
            found = np.where(layer == i, np.interp(quantile, curves.quantile, curves.chance[i]), found)
        return found


def after(threshold: float, time: Array, count: Array) -> Array:
    return np.asarray(time > threshold)


def has_limit(problem: Problem) -> bool:
    """Whether `limit` takes these arrivals and rules."""
    if problem.arrival.atoms.size or problem.arrival.knots.size > MAX_KNOTS:
        return False
    if problem.warning:
        return True
    states = grids_for(problem, _scale(problem)).base.cells * stay_chances(problem).size
    states *= min(problem.hires, MOST_THRESHOLDS)
    return grids_for(problem, 1).base.cells <= MAX_REVIEW_CELLS and states <= MAX_STATES


def _scale(problem: Problem) -> float:
    """The size for which to grade the grid. Each hire brings the threshold some e times nearer to 0."""
    return 1 if problem.hires == 1 else 16 * math.e ** min(problem.hires, MOST_THRESHOLDS)


def limit(
    arrival: Any = "uniform",
    wait: Any = "exponential(rate=5)",
    *,
    warning: bool = True,
    review: float = REVIEW,
    hires: int = 1,
    tolerance: float = 1e-6,
) -> Limit:
    """The paper's single threshold, whether the large number is known or not. Arrivals must have no point masses.

    The other arguments are those of `Problem`. `thresholds` ends at 30 hires, where it is below 1e-12.
    """
    tolerance = check_tolerance(tolerance)
    problem = Problem(n=1, arrival=arrival, wait=wait, warning=warning, review=review, hires=hires)
    arrival = problem.arrival
    if arrival.atoms.size:
        raise InputError(
            f"The large-n theorem needs continuous arrivals, and {brief(arrival)} has a point mass at "
            f"{arrival.atoms[0]:g}. A fixed share of the candidates comes at that instant, so F jumps and "
            "P(t) = F(t) may have no solution. Use solve(problem), or simulate(problem, policy) at any size."
        )
    if arrival.knots.size > MAX_KNOTS:
        raise TooLargeError(f"limit takes arrivals with up to {MAX_KNOTS:,} edges. Use fewer, or simulate.")
    if not has_limit(problem):
        raise TooLargeError(
            f"With no warning, limit takes up to {MAX_REVIEW_CELLS:,} arrival edges times reviews, and "
            f"{MAX_STATES:,} states. Choose a longer review, fewer hires, or edges that are multiples of review."
        )
    solver = _Solver(problem)
    (value, *crossings), error, solver.parts = refine(solver.measure, solver.grids, tolerance, 1)
    times = arrival.ppf(np.array(crossings)) if warning else solver.curves.first_hires()
    thresholds = tuple(times.tolist())
    return Limit(thresholds[-1], min(float(value), 1.0), error, thresholds, problem, solver)


@lru_cache(maxsize=32)
def limit_of(problem: Problem) -> Limit:
    return limit(problem.arrival, problem.wait, warning=problem.warning, review=problem.review, hires=problem.hires)


class _Curves:
    """P at rising quantiles, of shape (layers, nodes). With no warning, the advantages too."""

    def __init__(self, result: BackwardPass) -> None:
        self.quantile, first = np.unique(result.grid.quantile, return_index=True)
        self.chance = np.hstack(result.reject)[:, first]
        self.advantages = Advantages(result.reviews, 1) if result.reviews and result.reviews.keep else None

    def crossings(self) -> Array:
        """For each layer, the quantile from which hiring beats passing him up for good."""
        edges = self.quantile - np.diff(self.chance, axis=0, prepend=0.0)
        return np.array([np.interp(0, np.minimum.accumulate(edge[::-1])[::-1], self.quantile) for edge in edges])

    def first_hires(self) -> Array:
        """With no warning: for each layer, the first time at which anyone is hired."""
        assert self.advantages is not None
        grid = self.advantages.grid
        found = []
        cell = np.repeat(np.arange(grid.cells), self.advantages.ages)
        for lower, upper in np.moveaxis(self.advantages.table[..., 0], -1, 0).astype(float):
            share = np.where(lower < 0, lower / np.minimum(lower - upper, -1e-300), 0.0)
            time = grid.time[cell] + np.minimum(share, 1) * np.diff(grid.time)[cell]
            found.append(time[np.maximum(lower, upper) > 1e-10].min())
        return np.array(found)


class _Solver:
    """The grids on which the limit is refined, and its curves."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.recursion = Recursion(Shares(problem))
        self.parts = 1  # of the finest grid, once `limit` has refined it
        size = _scale(problem)
        # The gain has a kink at each threshold. A first pass finds them, so that the real grids have nodes there.
        rough = grids_for(problem, size)
        parts = 8 if rough.base.cells < 200 else 1
        found = _Curves(self.recursion.backward_pass(rough.refined(parts), parts, keep=True))
        kinks = found.crossings() if problem.warning else problem.arrival.cdf(found.first_hires())
        self.grids = grids_for(problem, size, quantiles=kinks)

    def measure(self, grid: Grid, parts: int) -> Array:
        result = self.recursion.backward_pass(grid, parts)
        return np.r_[result.value, _Curves(result).crossings() if self.problem.warning else []]

    @cached_property
    def curves(self) -> _Curves:
        """On a fine grid, since they are not extrapolated."""
        parts = self.parts
        while parts < 64 and 2 * parts * self.grids.base.cells < 2500:
            parts *= 2
        return _Curves(self.recursion.backward_pass(self.grids.refined(parts), parts, keep=True))
