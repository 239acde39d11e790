"""Where the optimum changes its mind for many counts at once.

The gain has a kink there, and the trapezoid rule's error then depends on where in a cell it falls. Kinks at many
different times average out. But under a wide distribution of the number, the time decides nearly alone.
"""

from __future__ import annotations

import numpy as np

from sdsp_baselines.solver.counts import Counts
from sdsp_baselines.solver.recursion.backward import BackwardPass
from sdsp_gym.problem import Array

BINS = 1024
SHARE = 0.2  # of all the kinks' weight, that earns nodes


def shared_kinks(counts: Counts, rough: BackwardPass) -> Array:
    """Quantiles that enclose such times in narrow cells, from a pass that kept its advantages."""
    quantile = rough.grid.quantile
    weight = np.zeros(BINS + 1)
    before = _advantages(counts, rough, 0)
    for cell in range(rough.grid.cells - 1):
        after = _advantages(counts, rough, cell + 1)
        start, end = quantile[cell : cell + 2]
        turns = np.nonzero((before * after < 0) & (start < end))
        rise = (after - before)[turns]
        others = turns[-1]
        at = start - (end - start) * before[turns] / rise
        stake = np.abs(rise) / (end - start) * counts.chance(at, others) / (others + 1)
        weight += np.bincount(np.rint(at * BINS).astype(int), stake, BINS + 1)
        before = after
    bins = np.flatnonzero(weight > SHARE * weight.sum() / counts.layers)
    return np.clip(np.setdiff1d(np.r_[bins - 1, bins + 1], bins) / BINS, 0, 1)


def _advantages(counts: Counts, rough: BackwardPass, node: int) -> Array:
    """Of accepting, with the shape (layers, counts). With no warning it is for one who has just arrived."""
    found = np.zeros((counts.layers, counts.top))
    _, low, high = rough.nodes[node]
    if rough.reviews:
        found[:, low:high] = rough.reviews.advantage.get((node, 0), [0])[0]
    else:
        more = np.diff(rough.reject[node], axis=0, prepend=0)
        found[:, low:high] = counts.accept(rough.nodes[node]) - np.array([*map(counts.with_him, more)])
    return found
