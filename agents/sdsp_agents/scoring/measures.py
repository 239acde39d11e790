"""Measures of Agarwal et al. (2021), "Deep reinforcement learning at the edge of the statistical precipice".

Scores have the shape (runs, groups), after any leading axes. `sweeps/statistics.py` has the interquartile mean and the
intervals.
"""

from __future__ import annotations

import numpy as np

from sdsp_gym.problem import Array


def mean(scores: Array) -> Array:
    return scores.mean(axis=(-2, -1))


def profile(scores: Array, levels: Array) -> Array:
    """The share of runs that score above each level, along a new last axis."""
    return np.stack([mean(scores > level) for level in levels], axis=-1)


def improvement(ours: Array, theirs: Array) -> Array:
    """The chance that a run of ours beats a run of theirs in a group drawn at random. A tie counts half."""
    from scipy.stats import rankdata

    n, m = ours.shape[-2], theirs.shape[-2]
    ranks = rankdata(np.concatenate([ours, theirs], axis=-2), axis=-2)
    return (mean(ranks[..., :n, :]) - (n + 1) / 2) / m  # Mann and Whitney's U over n m
