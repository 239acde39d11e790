"""The measures of Agarwal et al. (2021), "Deep reinforcement learning at the edge of the statistical precipice".

Scores have the shape (runs, tasks), after any leading axes. The bootstrap is stratified: it redraws the runs of each
task apart, since the tasks are given and only the seeds are a sample.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sdsp_agents.sweeps.statistics import interquartile_mean
from sdsp_gym.problem import Array

RESAMPLES = 2000
AT_ONCE = 100


class Estimate(NamedTuple):
    """With its 95% percentile interval. One seed gives none."""

    value: Any
    low: Any = None
    high: Any = None


def iqm(scores: Array) -> Array:
    """The mean of the middle half of all runs."""
    return interquartile_mean(scores.reshape(*scores.shape[:-2], -1), axis=-1)


def mean(scores: Array) -> Array:
    return scores.mean(axis=(-2, -1))


def profile(scores: Array, levels: Array) -> Array:
    """The share of runs that score above each level, along a new last axis."""
    return np.stack([mean(scores > level) for level in levels], axis=-1)


def improvement(ours: Array, theirs: Array) -> Array:
    """The chance that a run of ours beats a run of theirs on a task drawn at random. A tie counts half."""
    from scipy.stats import rankdata

    n, m = ours.shape[-2], theirs.shape[-2]
    ranks = rankdata(np.concatenate([ours, theirs], axis=-2), axis=-2)
    return (mean(ranks[..., :n, :]) - (n + 1) / 2) / m  # Mann and Whitney's U over n m


def estimate(measure: Callable[..., Array], *tables: Array) -> Estimate:
    """Each table of scores is redrawn on its own."""
    value = measure(*tables).tolist()
    if min(map(len, tables)) < 2:
        return Estimate(value)
    rng, found = np.random.default_rng(0), []
    for _ in range(RESAMPLES // AT_ONCE):
        picks = [rng.integers(len(table), size=(AT_ONCE, *table.shape)) for table in tables]
        # Sorted, so that the interval does not depend on the order of the runs.
        drawn = [np.take_along_axis(np.sort(x, axis=0)[None], rows, 1) for x, rows in zip(tables, picks, strict=True)]
        found.append(measure(*drawn))
    return Estimate(value, *np.quantile(np.concatenate(found), [0.025, 0.975], axis=0).tolist())
