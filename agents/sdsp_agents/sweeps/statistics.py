"""Statistics of a table of shape (runs, groups), after any leading axes, and their bootstrap intervals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdsp_gym.problem import Array

BATCH = 250_000  # numbers that are redrawn at a time, so that a large table fits in memory


class Estimate(NamedTuple):
    """With its 95% percentile interval. One seed gives none."""

    value: Any = None
    low: Any = None
    high: Any = None

    def columns(self, name: str) -> dict[str, Any]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def median(table: Array) -> Array:
    return np.median(table, axis=(-2, -1))


def iqm(table: Array) -> Array:
    """The interquartile mean: that of the middle half of all runs."""
    from scipy.stats import trim_mean  # slow to import, and no worker needs it

    return trim_mean(table.reshape(*table.shape[:-2], -1), 0.25, axis=-1)


def estimate(
    statistic: Callable[..., Array], *tables: Array, resamples: int = 2000, strata: Array | None = None
) -> Estimate:
    """A stratified bootstrap: each column of each table is redrawn apart, since only the seeds are a sample.

    Columns that have the same number in `strata` share the luck of each row, so their rows are redrawn together.
    """
    runs = min(map(len, tables))
    if runs == 0:
        return Estimate()
    value = statistic(*tables).tolist()
    if runs == 1:
        return Estimate(value)

    if strata is None:  # sorted, so that the interval does not depend on the order of the runs
        tables = tuple(np.sort(table, axis=0) for table in tables)
    rng = np.random.default_rng(0)

    def redrawn(table: Array, times: int) -> Array:
        rows = rng.integers(len(table), size=(times, *table.shape))
        return np.take_along_axis(table[None], rows if strata is None else rows[..., strata], axis=1)

    batch = max(BATCH // sum(table.size for table in tables), 1)
    found = []
    for done in range(0, resamples, batch):
        found.append(statistic(*(redrawn(table, min(batch, resamples - done)) for table in tables)))
    return Estimate(value, *np.quantile(np.concatenate(found), [0.025, 0.975], axis=0).tolist())
