"""How far a critic is from the truth, where its policy goes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sdsp_baselines.probing.probe import Measurement, Probe
from sdsp_gym.problem import Array


class CriticErrors(NamedTuple):
    """Means over the policy's decisions, and their standard errors over the probe's episodes."""

    critic_bias: float = math.nan
    critic_bias_stderr: float = math.nan
    critic_rmse: float = math.nan
    critic_rmse_stderr: float = math.nan


def critic_errors(probe: Probe, found: Measurement, estimates: Array, truth: Array | None) -> CriticErrors:
    """`estimates` and `truth` are of the policy's value at each row.

    With no truth, `found.returns` gives the bias. Their noise would count as the critic's, so they give no RMSE.
    """
    if truth is None:
        return CriticErrors(*_mean(probe, found.visits, estimates - found.returns))
    misses = estimates - truth
    square, square_stderr = _mean(probe, found.visits, misses**2)
    rmse = math.sqrt(square)
    return CriticErrors(*_mean(probe, found.visits, misses), rmse, square_stderr / (2 * rmse) if rmse else 0.0)


def _mean(probe: Probe, visits: Array, values: Array) -> tuple[float, float]:
    """It is a ratio of two sums over episodes, so its standard error is by the delta method."""
    weights = visits / visits.sum()
    mean = float(weights @ values)
    by_episode = np.add.reduceat(weights * (values - mean), probe._starts)
    return mean, float(np.linalg.norm(by_episode))
