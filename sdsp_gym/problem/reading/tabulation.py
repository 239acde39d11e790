"""Tabulate a discrete SciPy distribution of counts from its mass function alone.

SciPy's generic cdf, ppf, mean and rvs walk the support one count at a time, and can take hours or all the memory.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array, InputError
from sdsp_gym.problem.totals import MAX_SIZE

NEGLIGIBLE = 1e-15  # the upper tail that is cut off
MOST_EXACT = 2**16  # a table that spans no more counts has each one's own chance
COARSE, FINE = 32, 4096  # the fineness of the first table and of the final one, as in `_edges`
FAR = 1000 * MAX_SIZE  # a tail is followed this far
# One chance of these costs SciPy time that grows with the support.
MOST_COUNTS = {"nchypergeom_fisher": 10_000, "nchypergeom_wallenius": 1000, "poisson_binom": 1000}
TOO_MANY = (
    f"the count must stay within {MAX_SIZE:,}, but for a chance of {NEGLIGIBLE:g}, and this one is too large or its "
    "tail too heavy to bound. Use a smaller or a bounded one, such as zipfian(a=2, n=1000) in place of zipf(a=2)."
)

Masses = Callable[[Array], Array]


def tabulate(frozen: Any) -> tuple[Array, Array, Array]:
    """The starts, lengths and weights of runs of counts. The support must start at a whole number, 0 or more."""
    low, high = map(float, frozen.support())
    if low > MAX_SIZE:
        raise InputError(TOO_MANY)
    most = MOST_COUNTS.get(frozen.dist.name, math.inf)
    if high - low > most:
        raise InputError(
            f"SciPy is too slow with this family past {most:,} different counts. Give a sample of its counts instead."
        )
    pmf, logpmf = _mass_functions(frozen)
    high = min(high, FAR)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peak = _peak(logpmf, low, high)
        starts, lengths, weights = _weighed(pmf, _edges(low, peak, high, COARSE))
        # The coarse table finds a count a little past the cut, so that the fine one can place the cut itself.
        kept = _kept(weights, NEGLIGIBLE / 1000)
        if kept:
            high = starts[kept - 1] + lengths[kept - 1] - 1
        edges = np.arange(low, high + 2) if high - low < MOST_EXACT else _edges(low, peak, high, FINE)
        starts, lengths, weights = _weighed(pmf, edges)
    kept = _kept(weights, NEGLIGIBLE)
    if starts[kept - 1] + lengths[kept - 1] - 1 > MAX_SIZE:
        raise InputError(TOO_MANY)
    if not (frozen.dist.name == "zipfian" or abs(weights.sum() - 1) < 1e-5):
        raise InputError(
            f"the chances that SciPy gives add up to {weights.sum():.6g}, not 1. Use less extreme parameters, or "
            "write discrete(values=[...], weights=[...]). In a class of your own, divide _pmf by that sum."
        )
    return starts[:kept], lengths[:kept], weights[:kept]


def _mass_functions(frozen: Any) -> tuple[Masses, Masses]:
    """The pmf and its logarithm, in a quicker form where SciPy's can take minutes."""
    if frozen.dist.name == "hypergeom":  # its pmf multiplies out primes
        return lambda count: np.exp(frozen.logpmf(count)), frozen.logpmf
    if frozen.dist.name == "zipfian":  # its pmf sums the whole support for every count. These leave out that divisor
        a = frozen.kwds["a"]
        loc = frozen.kwds.get("loc", 0)
        return lambda count: (count - loc) ** -a, lambda count: -a * np.log(count - loc)
    return frozen.pmf, frozen.logpmf


def _edges(low: float, peak: float, high: float, fineness: int) -> Array:
    """The edges of runs that cover low to high. None is longer than 1 / fineness of the way to low, peak or high."""
    steps = np.arange(math.ceil(fineness * math.log(high - low + 2)) + 1)
    offsets = np.unique(np.r_[0, np.floor(np.exp(steps / fineness))])
    edges = np.r_[low + offsets, peak - offsets, peak + offsets, high + 1 - offsets, MAX_SIZE + 1]
    return np.unique(edges.clip(low, high + 1))


def _peak(logpmf: Masses, low: float, high: float) -> float:
    """The likeliest count. Each round comes `COARSE` times closer to it."""
    peak = low
    for _ in range(8):
        counts = _edges(low, peak, high, COARSE)[:-1]
        before = peak
        peak = counts[np.nan_to_num(logpmf(counts), nan=-np.inf).argmax()]
        if peak == before:
            break
    return peak


def _weighed(pmf: Masses, edges: Array) -> tuple[Array, Array, Array]:
    """The runs between these edges. Each is weighed by the one or two counts in its middle."""
    starts = edges[:-1]
    lengths = np.diff(edges)
    middle = starts + (lengths - 1) // 2
    chances = pmf(middle)
    is_even = lengths % 2 == 0
    chances[is_even] = (chances[is_even] + pmf(middle[is_even] + 1)) / 2
    return starts, lengths, np.nan_to_num(chances, posinf=0.0) * lengths


def _kept(weights: Array, share: float) -> int:
    """How many runs it takes to leave out no more than this share."""
    tails = np.cumsum(weights[::-1])
    return int(np.count_nonzero(tails > share * tails[-1]))
