"""The paper's closed forms for exponential waits, rearranged so that nothing cancels or overflows.

As printed they hold terms of size 1 / rate^2 that cancel, and e^rate. With phi(x) = (1 - e^-x) / x, which lies in
[0, 1] and has phi(0) = 1 and phi(inf) = 0, every term below is positive and bounded.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from scipy.special import exprel

from sdsp_gym.problem import MAX_SIZE, number, whole


def threshold_success(threshold: float, rate: float) -> float:
    """The large-n success probability of accepting after `threshold`, for uniform arrivals and exponential waits.

    `rate` may be 0 (nobody leaves before the end) or infinite (the classical problem).
    """
    theta = number("threshold", threshold, 0, 1)
    rate = _rate(rate)
    if rate == math.inf:
        return -theta * math.log(theta) if 0 < theta < 1 else 0.0
    staying = _phi(rate * theta)  # the best before theta is still there at theta
    success = staying * (theta + (1 - theta) * _phi(rate * (1 - theta)))
    if theta == 0:
        return success
    # The paper's (1 - theta) / (rate theta) minus its integral, after substituting x = rate (1 - e^-y).
    span = -math.log(theta)
    later = _integral(lambda y: -math.expm1(-y) * math.exp(y - span) * _phi(-rate * math.expm1(-y)), span, rate)
    return success + (1 - staying) * (theta * span + later)


def no_waiting_success(n: int, rate: float, start: float = 0.0) -> float:
    """The success probability of accept-first, for n arrivals uniform on [start, 1] and exponential waits."""
    n = whole("n", n, 1, MAX_SIZE)
    rate = _rate(rate)
    start = number("start", start, 0, 1)
    scaled = rate * (1 - start) if start < 1 else 0.0
    if n == 1 or scaled == math.inf:
        return 1 / n

    # 1 / n + E[V phi(scaled V)], where V = e^(-y / (n - 1)) is the time left at the first arrival of a lesser one.
    def integrand(y: float) -> float:
        left = math.exp(-y / (n - 1))
        return math.exp(-y) * left * _phi(scaled * left)

    return min(1 / n + _integral(integrand, 45.0, 1.0), 1.0)


def _rate(rate: Any) -> float:
    return math.inf if isinstance(rate, float) and rate == math.inf else number("rate", rate, 0)


def _phi(x: float) -> float:
    return float(exprel(-x))


def _integral(function: Callable[[float], float], end: float, rate: float) -> float:
    """From 0 to `end`, with break points on the scale 1 / rate, where the integrand bends."""
    from scipy.integrate import quad  # slow to import, and no grade needs it

    points = [scale / rate for scale in (1, 5, 30) if scale < rate * end]
    return float(quad(function, 0, end, points=points or None, epsabs=1e-15, epsrel=1e-11, limit=200)[0])
