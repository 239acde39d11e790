"""A policy's mean chance of accepting over a stretch of time, read from its scan with no further question.

Along a line the policy is taken as a sum of *ramps*, one across each step of the scan, and of its jumps.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from sdsp_baselines.evaluation.switches import Scan
from sdsp_gym.problem import Array


class Averages:
    """Of the scan's lines that have an age, or with `at_end` of those that stand at t = 1.

    With `stride=2` it leaves out every other time of the scan, which shows how much those times matter.

    Attributes:
        shape: (ages, layers, counts) of the lines. At the end there is one age.
    """

    def __init__(self, scan: Scan, *, at_end: bool = False, stride: int = 1) -> None:
        at, where, jump, change, _ = scan.jumps
        self.shape = shape_of(scan, at_end=at_end)
        lines = int(np.prod(self.shape))
        is_own = (scan.age < 0) == at_end
        place = (scan.age, scan.left - scan.left.min(), scan.count - 1)
        line = np.ravel_multi_index(place, self.shape, mode="clip")

        self._times = np.r_[scan.times[:-1:stride], scan.times[-1]]
        begins = np.flatnonzero(np.r_[True, ~scan.joined] & is_own)
        moves = np.flatnonzero((change != 0) & is_own[:-1])
        self._rises = np.zeros((self._times.size - 1, lines))
        np.add.at(self._rises, (scan.step[moves] // stride, line[moves]), change[moves])
        first = np.bincount(line[begins], scan.chance[begins], lines)
        self._levels = np.vstack([first, self._rises]).cumsum(axis=0)  # at each time, but for the jumps

        own = np.flatnonzero(is_own[at])
        self._where = where[own]
        self._jumps = csr_array((jump[own], (line[at[own]], np.arange(own.size))), shape=(lines, own.size))

    def over(self, start: Array, stop: Array) -> Array:
        """For N stretches of positive length, of the shape (N, ages, layers, counts)."""
        first = max(int(np.searchsorted(self._times, start.min(), side="right")) - 1, 0)
        last = min(int(np.searchsorted(self._times, stop.max())), self._times.size - 1)
        low, high = self._times[first:last], self._times[first + 1 : last + 1]
        width = (stop - start)[:, None]
        risen = (_area(stop, low, high) - _area(start, low, high)) / width
        jumped = np.clip((stop[:, None] - self._where) / width, 0, 1)
        means = self._levels[first] + risen @ self._rises[first:last] + (self._jumps @ jumped.T).T
        return np.asarray(np.clip(means, 0, 1)).reshape(-1, *self.shape)


def shape_of(scan: Scan, *, at_end: bool = False) -> tuple[int, int, int]:
    return 1 if at_end else scan.ages.size, int(np.ptp(scan.left)) + 1, int(scan.count.max())


def _area(time: Array, low: Array, high: Array) -> Array:
    """Up to each time, under each ramp that rises from 0 at `low` to 1 at `high` and stays there."""
    climbed = np.clip(time[:, None], low, high) - low
    return climbed**2 / (2 * (high - low)) + np.maximum(time[:, None] - high, 0)
