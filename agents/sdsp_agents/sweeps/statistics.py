"""Statistics of a table of shape (runs, groups), after any leading axes, and their 95% intervals over seeds.

A bootstrap's percentiles are far too narrow with a handful of seeds. So the bootstrap gives only the standard error,
rescaled as by Rao and Wu (1988), and the interval is Student's, with Satterthwaite's (1946) degrees of freedom.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv, stdtrit

from sdsp_gym.problem import Array

RESAMPLES = 2000
BATCH = 250_000  # numbers that are redrawn at a time, so that a large table fits in memory
TAIL = 0.025
LEAST_FREEDOM = 4  # degrees, over all strata. With fewer, coverage rests on scores being normal, which they are not

Statistic = Callable[..., Array]


class Estimate(NamedTuple):
    """With its 95% interval, if there are enough seeds for one."""

    value: Any = None
    low: Any = None
    high: Any = None

    def columns(self, name: str) -> dict[str, Any]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def within(self, least: float, most: float) -> Estimate:
        """With the interval cut to the values that are possible."""
        if self.low is None:
            return self
        return Estimate(self.value, *np.clip([self.low, self.high], least, most).tolist())


def iqm(table: Array) -> Array:
    """The interquartile mean: that of the middle half of all runs."""
    runs = np.sort(table.reshape(*table.shape[:-2], -1), axis=-1)
    cut = runs.shape[-1] // 4
    return np.asarray(runs[..., cut : runs.shape[-1] - cut].mean(axis=-1))


def seeds_needed(strata: int) -> int:
    """In each of this many strata, for an interval."""
    return 1 + math.ceil(LEAST_FREEDOM / strata)


def estimate(statistic: Statistic, *tables: Array, strata: Array | None = None) -> Estimate:
    """Each column of each table is a stratum, since only the seeds are a sample.

    Columns that have the same number in `strata`, from 0 up, share the luck of each row and are one stratum.
    """
    if not _has_interval(tables, strata):
        return _alone(statistic, tables)
    value = statistic(*tables)
    variance, freedom = _spread(statistic, tables, strata)
    margin = stdtrit(freedom, 1 - TAIL) * np.sqrt(variance)
    # Few runs have no exact quartiles, which biases the interquartile mean. Four copies of each run have them.
    unrounded = statistic(*(np.tile(table, (4, 1)) for table in tables))
    low = np.minimum(value, unrounded) - margin
    high = np.maximum(value, unrounded) + margin
    return Estimate(value.tolist(), low.tolist(), high.tolist())


def estimate_share(statistic: Statistic, *tables: Array, strata: Array | None = None) -> Estimate:
    """As `estimate`, for a share of runs or of pairs. Five wins in five have no spread, and yet prove little.

    The interval is Korn and Graubard's (1998): that of as many coin tosses as would have this variance.
    """
    if not _has_interval(tables, strata):
        return _alone(statistic, tables)
    share = statistic(*tables)
    variance, _ = _spread(statistic, tables, strata)
    independent = min(len(table) * _count(table, strata) for table in tables)
    freedom = min((len(table) - 1) * _count(table, strata) for table in tables)
    with np.errstate(divide="ignore", invalid="ignore"):
        tosses = share * (1 - share) / variance * (stdtrit(independent - 1, TAIL) / stdtrit(freedom, TAIL)) ** 2
    most = sum(table.size for table in tables)
    tosses = np.where(variance > 1e-20, np.minimum(tosses, most), independent)
    heads = share * tosses
    tails = tosses - heads
    low = np.where(share > 0, betaincinv(heads, tails + 1, TAIL), 0.0)
    high = np.where(share < 1, betaincinv(heads + 1, tails, 1 - TAIL), 1.0)
    return Estimate(share.tolist(), low.tolist(), high.tolist())


def estimate_median(values: Sequence[float]) -> Estimate:
    """By the sign test, which assumes nothing of their distribution. Five give their range, which covers 94%."""
    if not len(values):
        return Estimate()
    ordered = sorted(values)
    median = float(np.median(ordered))
    if len(ordered) < seeds_needed(1):
        return Estimate(median)
    at_most_so_many_below = bdtr(np.arange(len(ordered)), len(ordered), 0.5)
    left_out = max(int((at_most_so_many_below <= TAIL).sum()) - 1, 0)  # at each end
    return Estimate(median, ordered[left_out], ordered[-1 - left_out])


def bootstrap(statistic: Statistic, tables: Sequence[Array], strata: Array | None) -> tuple[Array, list[Array]]:
    """The statistic of each resample; and for each table, (runs, strata, ...): its covariance with each run's count."""
    if strata is None:  # sorted, so that the interval does not depend on the order of the runs
        tables = [np.sort(table, axis=0) for table in tables]
    rng = np.random.default_rng(0)
    value = statistic(*tables)
    batch = max(BATCH // sum(table.size for table in tables), 1)
    found = []
    influences = [np.zeros((len(table), _count(table, strata), *np.shape(value))) for table in tables]
    for done in range(0, RESAMPLES, batch):
        times = min(batch, RESAMPLES - done)
        draws = [rng.integers(len(table), size=(times, len(table), _count(table, strata))) for table in tables]
        redrawn = [
            np.take_along_axis(table[None], rows if strata is None else rows[..., strata], axis=1)
            for table, rows in zip(tables, draws, strict=True)
        ]
        found.append(statistic(*redrawn))
        for influence, rows in zip(influences, draws, strict=True):
            influence += np.tensordot(_tally(rows) - 1, found[-1] - value, axes=(0, 0)) / RESAMPLES
    return np.concatenate(found), influences


def _spread(statistic: Statistic, tables: Sequence[Array], strata: Array | None) -> tuple[Array, Array]:
    """The variance of the statistic, and its degrees of freedom."""
    resampled, influences = bootstrap(statistic, tables, strata)
    # Each stratum's part of the variance, by the infinitesimal jackknife, and its own degrees of freedom.
    parts = np.concatenate([(influence**2).sum(axis=0) for influence in influences]).T + 1e-100
    freedoms = np.concatenate([np.full(influence.shape[1], len(influence) - 1) for influence in influences])
    rescaled = parts * (freedoms + 1) / freedoms  # n runs, redrawn, vary only (n - 1) / n as much as new ones
    variance = ((resampled - statistic(*tables)) ** 2).mean(axis=0) * rescaled.sum(axis=-1) / parts.sum(axis=-1)
    return variance, rescaled.sum(axis=-1) ** 2 / (rescaled**2 / freedoms).sum(axis=-1)


def _tally(rows: Array) -> Array:
    """(resamples, runs, strata): how often each run was drawn."""
    resamples, _, strata = rows.shape
    places = np.ravel_multi_index((np.arange(resamples)[:, None, None], rows, np.arange(strata)), rows.shape)
    return np.bincount(places.ravel(), minlength=rows.size).reshape(rows.shape)


def _count(table: Array, strata: Array | None) -> int:
    """Of strata."""
    return int(table.shape[1] if strata is None else strata.max() + 1)


def _has_interval(tables: Sequence[Array], strata: Array | None) -> bool:
    return all(len(table) >= seeds_needed(_count(table, strata)) for table in tables)


def _alone(statistic: Statistic, tables: Sequence[Array]) -> Estimate:
    return Estimate(statistic(*tables).tolist()) if all(map(len, tables)) else Estimate()
