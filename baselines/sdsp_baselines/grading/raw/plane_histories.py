"""A few true histories for every state of the plane. Each changes as little as it can from one state to the next.

With one more seen, it has the same candidates and one more. At a later time, each of them has come at the same quantile
of the arrivals so far, and waits as long.
"""

from __future__ import annotations

import numpy as np

from sdsp_baselines.grading.raw.best_arrival import arrival_after, best_arrivals
from sdsp_baselines.grading.raw.histories import Histories, Luck
from sdsp_baselines.grading.state_plane import Plane
from sdsp_baselines.solver import counts_for
from sdsp_gym.problem import Array, extra_states

MOST_HISTORIES = 8
MOST_ROWS = 2**25  # in all the tables that an agent is shown
POINTS = 512


class PlaneHistories:
    """History 0 is a typical one, and the others are random. But where hires can be used, 1 is made to allow for it.

    Attributes:
        at: the flat indices of the states that can occur. If they are too many, those with the likeliest counts.
        number: how many histories each has.
    """

    def __init__(self, grid: Plane) -> None:
        problem = grid.problem
        rows = problem.number.most
        rng = np.random.default_rng(0)
        self._grid = grid
        self._lucks = [Luck.typical(problem, rows)]
        self._lucks += [Luck.random(problem, rng, 1, rows) for _ in range(MOST_HISTORIES - 1)]
        if grid.lefts.size > 1:
            self._lucks[1] = Luck.with_hires(problem, rows, grid.lefts.size - 1)
        self._came = _arrivals_of_the_best(grid)

        quantile = problem.arrival.cdf(grid.times)[:, None]
        can_be_seen = (quantile > 0) & ((quantile < 1) | counts_for(problem).can_end(grid.counts))
        self.at = np.flatnonzero(grid.possible & can_be_seen & np.isfinite(self._came[..., :1]))
        if self.at.size * rows > MOST_ROWS:
            law = np.broadcast_to(grid.law, grid.weight.shape).flat[self.at]
            self.at = np.sort(self.at[np.argsort(-law, kind="stable")[: MOST_ROWS // rows]])
        self.number = min(MOST_ROWS // (max(self.at.size, 1) * rows), MOST_HISTORIES)

    def of(self, history: int, at: Array) -> Histories:
        """At these flat indices of the plane."""
        grid = self._grid
        _, age, time, _ = np.unravel_index(at, grid.weight.shape)
        states = grid.states(("time", "count", *extra_states(grid.problem)), at)
        return Histories(grid.problem, states, self._came[age, time, history], self._lucks[history])


def _arrivals_of_the_best(grid: Plane) -> Array:
    """(ages, times, histories), or NaN where no decision can be. It is the median in history 0, and late in 1."""
    problem = grid.problem
    if problem.warning:
        levels = np.r_[0.5, 1 - (np.arange(MOST_HISTORIES - 1) + 0.5) / (MOST_HISTORIES - 1)]
        return best_arrivals(problem, grid.times, np.tile(levels, (grid.times.size, 1)), POINTS)[None]
    return arrival_after(problem, grid.times, grid.ages[:, None])[..., None].repeat(MOST_HISTORIES, axis=2)
