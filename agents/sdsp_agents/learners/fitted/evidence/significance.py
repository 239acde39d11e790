"""Chi-squared tests as z values, so that tests with different degrees of freedom share one threshold."""

from __future__ import annotations

import numpy as np

from sdsp_gym.problem import Array

NEGLIGIBLE = 1e-9


def z_statistic(total: Array, covariance: Array, least: float = 0.0) -> float:
    """How far a sum of mean-zero vectors is from 0, in standard normal units and never below 0.

    Its chi-squared statistic is converted by Wilson and Hilferty's cube root. Directions with a variance under
    `least`, or negligible beside the largest, hold only rounding and are left out.
    """
    variances, directions = np.linalg.eigh(covariance)
    real = variances > max(least, NEGLIGIBLE * variances.max(initial=0))
    if not real.any():
        return 0.0
    mean_square = np.mean((total @ directions[:, real]) ** 2 / variances[real])
    spread = 2 / (9 * real.sum())
    return max(float((np.cbrt(mean_square) - 1 + spread) / np.sqrt(spread)), 0.0)
