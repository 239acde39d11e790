"""Time grids for the recursion.

The optimum depends on time only through the quantile u = F(t), so every node carries both. A cell between two
nodes is a stretch of arrivals (t and u rise), a gap (only t rises) or a point (one instant; u jumps if candidates
arrive in it).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdsp_baselines.solver.counts import counts_for
from sdsp_gym.problem import SAME_TIME, Array, Distribution, Piecewise, Problem, nearest, review_ages, snap_to

BASE_CELLS = 16
MOST_KINKS = 24  # that get nodes of their own
MOST_PHASES = 64  # knots of the wait that get nodes of their own, with no warning
DEEPEST = 30  # the most times that a cell is halved
NONE = np.empty(0)


@dataclass(frozen=True)
class Grid:
    time: Array  # (cells + 1,)
    quantile: Array  # (cells + 1,)
    is_point: Array  # (cells,); the last cell is always the point t = 1
    period: int = 0  # with no warning: cell c + period lies one review after cell c

    @property
    def cells(self) -> int:
        return self.is_point.size


class Grids:
    """A family of nested grids: `refined(r)` cuts each stretch of a base grid into r equal parts.

    Args:
        size: the number of candidates. Early on the scale of change is 1 / size, so the grid is graded down to it.
        depth: the grid is graded toward the last arrival down to 1 - u = 2^-depth.
        quantiles: more base nodes.
        bends: base times for a policy whose chance varies smoothly. If given, gaps are cut into parts too.
        cuts: times that are added after refining, such as where a policy switches.
        points: times that get a point cell, besides the point masses of the arrivals.
        split_gaps: whether gaps need nodes. The optimum is constant across a gap, but a policy may not be.
    """

    def __init__(
        self,
        arrival: Distribution,
        wait: Distribution,
        size: float,
        *,
        depth: int = 6,
        quantiles: Array = NONE,
        bends: Array | None = None,
        cuts: Array = NONE,
        points: Array = NONE,
        split_gaps: bool = False,
    ) -> None:
        self.arrival = arrival
        self.cuts = cuts
        self.split_gaps = split_gaps
        self.is_bent = bends is not None
        own = np.union1d(_merged(arrival.atoms, np.ones(1)), [1.0])
        self.points = np.union1d(own, _merged(points, own))
        early = 0.5 ** np.arange(5, math.log2(size) + 2)
        late = 1 - 0.5 ** np.arange(5, depth + 1)
        quantiles = np.concatenate([np.linspace(0, 1, BASE_CELLS + 1)[1:-1], early, late, quantiles])
        # R has a kink wherever a wait can end exactly on a kink of the arrivals or on the horizon.
        kinks = np.subtract.outer(np.union1d(arrival.knots, [1.0])[-MOST_KINKS:], wait.knots[:MOST_KINKS]).ravel()
        times = np.r_[arrival.knots, np.linspace(0, 1, 9), kinks if kinks.size <= MOST_KINKS else NONE]
        times = np.r_[arrival.knots if arrival.is_discrete else times, NONE if bends is None else bends]
        self.base = self._assemble(times, quantiles, own)
        if not isinstance(arrival, Piecewise):
            self._straighten()

    def refined(self, parts: int) -> Grid:
        time, quantile = self.base.time, self.base.quantile
        width = np.diff(time)
        mass = np.diff(quantile)
        stretch = ((mass > 0) | self.is_bent) & ~self.base.is_point
        shares = np.arange(1, parts) / parts
        # A cell is cut evenly in whichever coordinate it is longer.
        in_time = stretch & (width > mass)
        in_quantile = stretch & (width <= mass)
        times = [(time[:-1, None] + width[:, None] * shares)[in_time].ravel(), self.cuts]
        quantiles = (quantile[:-1, None] + mass[:, None] * shares)[in_quantile].ravel()
        if self.split_gaps:
            even = np.linspace(0, 1, BASE_CELLS * parts + 1)[:-1]
            times.append(even[mass[np.searchsorted(time, even, side="right") - 1] == 0])
        return self._assemble(np.concatenate(times), quantiles, self.points, self.base)

    def _straighten(self) -> None:
        """Halve cells in which F is far from linear, as in a thin tail or beside a spike."""
        for _ in range(DEEPEST):
            time, quantile = self.base.time, self.base.quantile
            mass = np.diff(quantile)
            middle = (quantile[1:] + quantile[:-1]) / 2
            bend = np.abs(self.arrival.cdf((time[1:] + time[:-1]) / 2) - middle)
            bent = (bend > 0.2 * mass) & (mass * np.diff(time) > 1e-9)
            if not bent.any():
                return
            self.base = self._assemble(NONE, middle[bent], self.points, self.base)

    def _assemble(self, times: Array, quantiles: Array, points: Array, base: Grid | None = None) -> Grid:
        """A grid with nodes at these times and quantiles and at those of `base`, and point cells at `points`."""
        arrival = self.arrival
        times = times[(times > 0) & (times < 1)]
        if isinstance(arrival, Piecewise):
            fixed = np.union1d(points, _merged(np.r_[0.0, arrival.knots], points))
            loose = np.concatenate([times, arrival.ppf(quantiles), base.time if base else NONE])
            return _on_times(arrival, np.sort(np.concatenate([fixed, points, _merged(loose, fixed)])))

        # An unbounded density packs many quantiles into one float time, so here both coordinates are kept as given.
        time = np.clip(np.concatenate([base.time if base else [0, 1], times, arrival.ppf(quantiles)]), 0, 1)
        quantile = np.clip(np.concatenate([base.quantile if base else [0, 1], arrival.cdf(times), quantiles]), 0, 1)
        order = np.lexsort((time, quantile))
        time = np.maximum.accumulate(time[order])
        quantile = quantile[order]
        keep = np.r_[(np.diff(time) > 1e-14) | (np.diff(quantile) > 1e-14), True]
        time, quantile = np.r_[time[keep], 1.0], np.r_[quantile[keep], 1.0]
        return Grid(time, quantile, np.arange(time.size - 1) == time.size - 2)


def _on_times(arrival: Distribution, time: Array, period: int = 0) -> Grid:
    """Each point is a time that stands twice."""
    is_point = np.diff(time) == 0
    quantile = arrival.cdf(arrival.snap(time))
    if isinstance(arrival, Piecewise):
        jumps = np.diff(np.r_[0.0, np.cumsum(np.diff(arrival.levels)[arrival.widths == 0])])
        opening = np.flatnonzero(is_point)
        # F includes a point mass, but the node that opens its point cell lies before it.
        of_atoms = opening[np.searchsorted(time[opening], nearest(arrival.atoms, time[opening]))]
        np.subtract.at(quantile, of_atoms, jumps)
        # Rounding must not leave a sliver of mass in a gap.
        level = nearest(quantile, arrival.levels)
        quantile = np.where(np.abs(level - quantile) < 1e-14, level, quantile)
    return Grid(time, np.maximum.accumulate(np.clip(quantile, 0, 1)), is_point, period)


class ReviewGrids:
    """The same for a problem with no warning: grids that repeat with the reviews, so that they map onto themselves.

    A node's *phase* is its distance back from t = 1, modulo `review`. Every phase costs a node in each period, so of
    the `plain` grid's nodes only those are kept that it needs to be much finer somewhere.
    """

    def __init__(self, problem: Problem, plain: Grids, *, times: Array = NONE, cuts: Array = NONE) -> None:
        self.arrival = problem.arrival
        self.review = min(problem.review, 1.0)
        self.points = self._phases(self.arrival.atoms)
        # The decision at t = 1 finds him gone or not, by the wait that remains.
        waits = problem.wait.knots[problem.wait.knots < 1]
        needed = np.r_[0.0, 1.0, self.arrival.knots, 1 - waits if waits.size <= MOST_PHASES else NONE, times]
        self.phases = np.union1d(self.points, _merged(self._phases(needed), np.r_[self.points, self.review]))
        time = np.unique(plain.base.time)
        # The widest cell that will do around each inner node. Those that need the narrowest get their phases first.
        room = np.minimum(np.maximum(np.diff(time[:-1]), np.diff(time[1:])) * 1.7, 1 / 12)
        for at in np.argsort(room):
            (phase,) = self._phases(time[at + 1 : at + 2])
            ends = np.r_[self.phases, self.review]
            i = np.searchsorted(ends, phase, side="right")
            if ends[i] - ends[i - 1] > room[at] and min(ends[i] - phase, phase - ends[i - 1]) > 100 * SAME_TIME:
                self.phases = np.insert(self.phases, i, phase)
        self.cuts = self._phases(cuts)
        self.base = self._repeat(NONE)

    def refined(self, parts: int) -> Grid:
        steps = np.diff(self.phases, append=self.review)[:, None] * (np.arange(1, parts) / parts)
        return self._repeat(np.r_[(self.phases[:, None] + steps).ravel(), self.cuts])

    def _phases(self, times: Array) -> Array:
        phases = np.sort(np.mod(1 - times + SAME_TIME, self.review) - SAME_TIME)
        phases[phases < SAME_TIME] = 0.0
        return phases[np.diff(phases, prepend=-1.0) > SAME_TIME]

    def _repeat(self, more: Array) -> Grid:
        """The grid that has its own phases, and `more`, in every period."""
        phases = np.sort(np.r_[self.phases, self.points, _merged(more, np.r_[self.phases, self.review])])
        time = (1 - review_ages(self.review)[:, None] - phases).ravel()
        time = time[time > -2 * SAME_TIME][::-1]
        decimal = np.round(time, 10)
        time = np.where(np.abs(decimal - time) < 1e-14, decimal, time)
        time = np.clip(snap_to(time, np.union1d(self.arrival.knots, [0.0, 1.0])), 0, 1)
        time[0] = 0.0
        return _on_times(self.arrival, time if time[-2] == 1 else np.r_[time, 1.0], phases.size)


def grids_for(problem: Problem, size: float | None = None, **options: Any) -> Grids | ReviewGrids:
    """`options` are those of `Grids`."""
    size = counts_for(problem).scale if size is None else size
    if problem.warning:
        return Grids(problem.arrival, problem.wait, size, **options)
    plain = Grids(problem.arrival, problem.wait, size / 2, depth=options.get("depth", 4))
    bends = options.get("bends")
    times = np.r_[problem.arrival.ppf(options.get("quantiles", NONE)), NONE if bends is None else bends]
    return ReviewGrids(problem, plain, times=times, cuts=options.get("cuts", NONE))


def _merged(times: Array, fixed: Array) -> Array:
    """Of these times, those that differ, by more than rounding, from `fixed` and from each other."""
    times = np.unique(np.clip(times, 0, 1))
    times = times[np.abs(nearest(times, fixed) - times) > SAME_TIME]
    return times[np.diff(times, prepend=-1.0) > SAME_TIME]
