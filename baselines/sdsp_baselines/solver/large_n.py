"""The optimum as the number of candidates grows: one time threshold.

P(t) = E[ 1{A > t} max(1 - P(D) / F(D), 0) ]        the threshold solves P(t) = F(t); the value is P(0)
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sdsp_baselines.solver.departures import Waits
from sdsp_baselines.solver.grid import Grid, Grids
from sdsp_baselines.solver.refinement import MAX_KNOTS, TooLargeError, check_tolerance, refine
from sdsp_baselines.solver.rule import Rule, check_states
from sdsp_gym.problem import Array, Distribution, InputError, Problem, brief


@dataclass(frozen=True)
class Limit:
    """Accept after `threshold`, and succeed with probability `value`. It and F(threshold) are good to `error`."""

    threshold: float
    value: float
    error: float
    _arrival: Distribution = field(repr=False)
    _curve: tuple[Array, Array] = field(repr=False, compare=False)

    @property
    def policy(self) -> Rule:
        return Rule("large-n time threshold", partial(after, self.threshold), ("time",), None)

    def accept_value(self, t: Any) -> Any:
        """F(t): the chance that the best so far at time t is the best of all."""
        return self._arrival.cdf(check_states(None, t, 0)[0])[()]

    def reject_value(self, t: Any) -> Any:
        """The paper's P(t): the best chance of success with only those who arrive after t."""
        return np.interp(self.accept_value(t), *self._curve)[()]


def after(threshold: float, time: Array, count: Array) -> Array:
    return np.asarray(time > threshold)


def has_limit(problem: Problem) -> bool:
    """Whether `limit` takes these arrivals."""
    return not problem.arrival.atoms.size and problem.arrival.knots.size <= MAX_KNOTS


def limit(arrival: Any = "uniform", wait: Any = "exponential(rate=5)", *, tolerance: float = 1e-6) -> Limit:
    """The paper's single threshold, for known n and Poisson arrivals alike. Arrivals must have no point masses."""
    tolerance = check_tolerance(tolerance)
    problem = Problem(n=1, arrival=arrival, wait=wait)
    arrival, wait = problem.arrival, problem.wait
    if arrival.atoms.size:
        raise InputError(
            f"The large-n theorem needs continuous arrivals, and {brief(arrival)} has a point mass at "
            f"{arrival.atoms[0]:g}. A fixed share of the candidates comes at that instant, so F jumps and "
            "P(t) = F(t) may have no solution. Use solve(problem), or simulate(problem, policy) at any size."
        )
    if arrival.knots.size > MAX_KNOTS:
        raise TooLargeError(f"limit takes arrivals with up to {MAX_KNOTS:,} edges. Use fewer, or simulate.")
    waits, curves = Waits(wait), []

    def measure(grid: Grid, parts: int) -> Array:
        quantile, first = np.unique(grid.quantile, return_index=True)
        chance = _sweep(waits, grid, parts)[first]
        curves.append((quantile, chance))
        return np.array([chance[0], np.interp(0, quantile - chance, quantile)])

    # The gain has a kink at the threshold. A first pass finds it, so that the real grids have a node there.
    rough = Grids(arrival, wait, 1)
    parts = 8 if rough.base.cells < 200 else 1
    grids = Grids(arrival, wait, 1, quantiles=measure(rough.refined(parts), parts)[1:])
    (value, crossing), error, parts = refine(measure, grids, tolerance, 1)
    while parts < 64 and 2 * parts * grids.base.cells < 2500:  # for the curve, which is not extrapolated
        parts *= 2
    measure(grids.refined(parts), parts)
    return Limit(float(arrival.ppf(np.array(crossing))), min(float(value), 1.0), error, arrival, curves[-1])


def _sweep(waits: Waits, grid: Grid, parts: int) -> Array:
    """P at each node. As in the finite recursion, `owed` holds what each cell's arrivals gain from now on."""
    quantile = grid.quantile.tolist()
    rows = int(np.count_nonzero(np.diff(grid.quantile)))
    owed, chance = np.zeros(rows), np.zeros(grid.cells + 1)
    total, gain = 0.0, 1.0
    for start, first, lower, upper in waits.chunks(grid, parts):
        reached = owed[first : first + lower.shape[1]]
        for i in reversed(range(len(lower))):
            now = quantile[start + i]
            reached += upper[i] * gain
            if now < quantile[start + i + 1]:
                rows -= 1
                total, own = total + owed[rows], lower[i, rows - first]
                gain = (now - total) / (now + own) if total < now else 0.0
                total += own * gain
            reached += lower[i] * gain
            chance[start + i] = total
    return chance
