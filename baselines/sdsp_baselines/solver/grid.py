"""Time grids for the recursion.

The optimum depends on time only through the quantile u = F(t), so every node carries both. A cell between two
nodes is a stretch of arrivals (t and u rise), a gap (only t rises) or a point (one instant; u jumps if candidates
arrive in it).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sdsp_gym.problem import SAME_TIME, Array, Distribution, Piecewise, nearest

BASE_CELLS = 16
MOST_KINKS = 24
DEEPEST = 30
NONE = np.empty(0)


@dataclass(frozen=True)
class Grid:
    time: Array  # (cells + 1,)
    quantile: Array  # (cells + 1,)
    is_point: Array  # (cells,); the last cell is always the point t = 1

    @property
    def cells(self) -> int:
        return self.is_point.size


class Grids:
    """A family of nested grids: `refined(r)` cuts each stretch of a base grid into r equal parts.

    Args:
        size: the number of candidates. Early on the scale of change is 1 / size, so the grid is graded down to it.
        depth: the grid is graded toward the last arrival down to 1 - u = 2^-depth.
        quantiles: more base nodes.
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
        cuts: Array = NONE,
        points: Array = NONE,
        split_gaps: bool = False,
    ) -> None:
        self.arrival, self.cuts, self.split_gaps = arrival, cuts, split_gaps
        own = np.union1d(_merged(arrival.atoms, np.ones(1)), [1.0])
        self.points = np.union1d(own, _merged(points, own))
        early = 0.5 ** np.arange(5, math.log2(size) + 2)
        late = 1 - 0.5 ** np.arange(5, depth + 1)
        quantiles = np.concatenate([np.linspace(0, 1, BASE_CELLS + 1)[1:-1], early, late, quantiles])
        # R has a kink wherever a wait can end exactly on a kink of the arrivals or on the horizon.
        kinks = np.subtract.outer(np.union1d(arrival.knots, [1.0])[-MOST_KINKS:], wait.knots[:MOST_KINKS]).ravel()
        times = np.r_[arrival.knots, np.linspace(0, 1, 9), kinks if kinks.size <= MOST_KINKS else NONE]
        self.base = self._assemble(arrival.knots if arrival.is_discrete else times, quantiles, own)
        if not isinstance(arrival, Piecewise):
            self._straighten()

    def refined(self, parts: int) -> Grid:
        time, quantile = self.base.time, self.base.quantile
        width, mass = np.diff(time), np.diff(quantile)
        stretch = (mass > 0) & ~self.base.is_point
        shares = np.arange(1, parts) / parts
        in_time, in_quantile = stretch & (width > mass), stretch & (width <= mass)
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
            mass, middle = np.diff(quantile), (quantile[1:] + quantile[:-1]) / 2
            bend = np.abs(self.arrival.cdf((time[1:] + time[:-1]) / 2) - middle)
            bent = (bend > 0.2 * mass) & (mass * np.diff(time) > 1e-9)
            if not bent.any():
                return
            self.base = self._assemble(NONE, middle[bent], self.points, self.base)

    def _assemble(self, times: Array, quantiles: Array, points: Array, base: Grid | None = None) -> Grid:
        arrival = self.arrival
        times = times[(times > 0) & (times < 1)]
        if isinstance(arrival, Piecewise):
            fixed = np.union1d(points, _merged(np.r_[0.0, arrival.knots], points))
            loose = np.concatenate([times, arrival.ppf(quantiles), NONE if base is None else base.time])
            time = np.sort(np.concatenate([fixed, points, _merged(loose, fixed)]))
            is_point = np.diff(time) == 0
            quantile = arrival.cdf(arrival.snap(time))
            jumps = np.diff(np.r_[0.0, np.cumsum(np.diff(arrival.levels)[arrival.widths == 0])])
            opening = np.flatnonzero(is_point)
            np.subtract.at(quantile, opening[np.searchsorted(points, nearest(arrival.atoms, points))], jumps)
            # Rounding must not leave a sliver of mass in a gap.
            level = nearest(quantile, arrival.levels)
            quantile = np.where(np.abs(level - quantile) < 1e-14, level, quantile)
            return Grid(time, np.maximum.accumulate(np.clip(quantile, 0, 1)), is_point)

        # An unbounded density packs many quantiles into one float time, so here both coordinates are kept as given.
        old_time, old_quantile = (np.array([0.0, 1.0]),) * 2 if base is None else (base.time, base.quantile)
        time = np.clip(np.concatenate([old_time, times, arrival.ppf(quantiles)]), 0, 1)
        quantile = np.clip(np.concatenate([old_quantile, arrival.cdf(times), quantiles]), 0, 1)
        order = np.lexsort((time, quantile))
        time, quantile = np.maximum.accumulate(time[order]), quantile[order]
        keep = np.r_[(np.diff(time) > 1e-14) | (np.diff(quantile) > 1e-14), True]
        time, quantile = np.r_[time[keep], 1.0], np.r_[quantile[keep], 1.0]
        return Grid(time, quantile, np.arange(time.size - 1) == time.size - 2)


def _merged(times: Array, fixed: Array) -> Array:
    """The times that differ, by more than rounding, from `fixed` and from each other."""
    times = np.unique(np.clip(times, 0, 1))
    times = times[np.abs(nearest(times, fixed) - times) > SAME_TIME]
    return times[np.diff(times, prepend=-1.0) > SAME_TIME]
