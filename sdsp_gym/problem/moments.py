"""The times at which things happen. Sums are rounded so that times which should tie do."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from sdsp_gym.problem.checks import Array
from sdsp_gym.problem.definition import Problem


def departure(problem: Problem, arrival: Array, wait: Array) -> Array:
    """min(arrival + wait, 1). A sum of two point masses loses its rounding error, so 0.7 + 0.1 is 0.8."""
    return _moment(problem, arrival + wait, is_decimal=problem.wait.atoms.size > 0)


def review_time(problem: Problem, arrival: Array, age: Array) -> Array:
    """min(arrival + age, 1), rounded in the same way."""
    return _moment(problem, arrival + age, is_decimal=True)


@lru_cache(maxsize=16)
def review_ages(review: float) -> Array:
    """0, review, 2 review and so on, until past the horizon. 3 * 0.05 is 0.15."""
    return as_decimal(np.arange(int(1 / review) + 3) * min(review, 2.0))


def _moment(problem: Problem, time: Array, *, is_decimal: bool) -> Array:
    time = np.minimum(time, 1.0)
    if min(problem.arrival.low, problem.wait.low) < 0:  # a rounding error below 0 is allowed in either
        time = np.maximum(time, 0.0)
    if not problem.arrival.atoms.size:
        return time
    if is_decimal:
        time = as_decimal(time)
    return np.clip(problem.arrival.snap(time), 0.0, 1.0)


def as_decimal(time: Array) -> Array:
    """Without the rounding error of a sum or a difference of short decimals: 1 - 0.9 is 0.1."""
    decimal = np.round(time, 10)
    return np.where(np.abs(decimal - time) < 1e-15, decimal, time)
