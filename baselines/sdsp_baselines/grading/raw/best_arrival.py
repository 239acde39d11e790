"""When the best so far arrived, given that there is a decision about him at the time t.

A distribution offers only its cdf and its quantiles, and may have point masses. So each time gets some arrivals that
could lead to it, with weights that come from the mass within `NEAR` of a point.
"""

from __future__ import annotations

import math

import numpy as np

from sdsp_gym.problem import Array, Distribution, Problem, review_ages

NEAR = 1e-10
AT_ONCE = 2**18  # arrivals that are weighed


def best_arrivals(problem: Problem, time: Array, levels: Array, points: int, shifts: int = 1) -> Array:
    """Quantiles of his arrival, at `levels` of the shape (times, any). NaN where no decision can fall at that time.

    A continuous law is cut into as many `points`. The times take turns at that many `shifts` of them.
    """
    found = np.empty(levels.shape)
    step = AT_ONCE // max(2 * points, 0 if problem.warning else review_ages(problem.review).size)
    before_end = _leaving if problem.warning else _reviewed
    for options, rows in ((before_end, np.flatnonzero(time < 1)), (_outstaying, np.flatnonzero(time >= 1))):
        turns = max(shifts, math.ceil(rows.size / step))
        for turn in range(min(turns, rows.size)):
            at = rows[turn::turns]
            grid = (np.arange(points) + (turn % shifts + 0.5) / shifts) / points
            arrival, weight = options(problem, time[at, None], grid)
            found[at] = _quantiles(arrival, weight, levels[at])
    return arrived_at(problem, time[:, None], found)


def arrival_after(problem: Problem, time: Array, waited: Array) -> Array:
    """With no warning, the arrival of one who has waited this long. NaN where nobody can have."""
    arrival = arrived_at(problem, time, time - waited)
    return np.where(_mass(problem.arrival, time - waited) * _stays(problem, waited) > 0, arrival, np.nan)


def arrived_at(problem: Problem, time: Array, arrival: Array) -> Array:
    """Without the rounding error of a difference."""
    return np.clip(problem.arrival.snap(arrival), 0, time)


def _leaving(problem: Problem, time: Array, grid: Array) -> tuple[Array, Array]:
    """Arrival and wait add up to the time. Either may be too narrow to be met from the other, so both are tried.

    The weight f g / (f + g) is then that of multiple importance sampling, for densities and point masses alike.
    """
    arrivals = np.broadcast_to(problem.arrival.ppf(grid), (time.size, grid.size))
    arrival = np.hstack([arrivals, time - problem.wait.ppf(grid)])
    f = _mass(problem.arrival, arrival)
    g = _mass(problem.wait, time - arrival)
    return arrival, f * g / np.maximum(f + g, 1e-300)


def _reviewed(problem: Problem, time: Array, grid: Array) -> tuple[Array, Array]:
    """He came a whole number of reviews ago, and is still there."""
    ages = review_ages(problem.review)
    return time - ages, _mass(problem.arrival, time - ages) * _stays(problem, ages)


def _outstaying(problem: Problem, time: Array, grid: Array) -> tuple[Array, Array]:
    """He is still there at t = 1."""
    longest = problem.wait.ppf(np.array([1 - 1e-6]))
    too_early = problem.arrival.cdf(1 - longest - NEAR)
    arrival = problem.arrival.ppf(too_early + grid * (1 - too_early))
    weight = _stays(problem, 1 - arrival)
    return np.tile(arrival, (time.size, 1)), np.tile(weight, (time.size, 1))


def _mass(law: Distribution, x: Array) -> Array:
    return np.maximum(law.cdf(x + NEAR) - law.cdf(x - NEAR), 0.0)


def _stays(problem: Problem, waited: Array) -> Array:
    """The chance of a wait that is at least this long."""
    return 1 - problem.wait.cdf(waited - NEAR)


def _quantiles(values: Array, weight: Array, levels: Array) -> Array:
    """Row by row."""
    order = np.argsort(values, axis=1)
    below = np.cumsum(np.take_along_axis(weight, order, axis=1), axis=1)
    total = below[:, -1:]
    place = np.count_nonzero(below[:, None, :-1] <= (levels * total)[..., None], axis=2)
    found = np.take_along_axis(values, np.take_along_axis(order, place, axis=1), axis=1)
    return np.where(total > 0, found, np.nan)
