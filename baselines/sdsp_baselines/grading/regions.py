"""Where a policy accepts, in brief: with every hire left, and after some wait."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sdsp_baselines.grading.state_plane import Plane
from sdsp_gym.problem import Array

MOST_RUNS = 10  # at one time, so that a ragged policy does not fill a file


@dataclass(frozen=True)
class Region:
    """From `time` until the next region's, these runs of counts are accepted. Each is (least, most), inclusive."""

    time: float
    counts: tuple[tuple[int, int], ...]


def runs_of(flags: Array) -> Array:
    """The start and the stop of each run of True, with the shape (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _accepted(grid: Plane, accepts: Array) -> Array:
    return grid.held((accepts & grid.possible)[0].any(axis=0))


def least_accepted(grid: Plane, accepts: Array) -> Array:
    """For each time, the least count that is accepted, or NaN."""
    accepts = _accepted(grid, accepts)
    return np.where(accepts.any(axis=1), grid.counts[accepts.argmax(axis=1)], np.nan)


def regions_of(grid: Plane, accepts: Array) -> tuple[Region, ...]:
    """One for each time at which the accepted counts change."""
    accepts = _accepted(grid, accepts)
    is_new = np.r_[True, (accepts[1:] != accepts[:-1]).any(axis=1)]
    found = []
    for i in np.flatnonzero(is_new):
        runs = runs_of(accepts[i])[:MOST_RUNS]
        counts = tuple((least, most) for least, most in grid.counts[runs - [0, 1]].tolist())
        found.append(Region(round(float(grid.times[i]), 5), counts))
    return tuple(found)
