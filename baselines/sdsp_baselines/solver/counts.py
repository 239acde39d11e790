"""How the number of candidates grows with the quantile u = F(t): all that differs between known n and Poisson.

The recursion follows one later candidate. Here k counts the others, so he is number k + 1.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaln, hyp1f1, xlog1py, xlogy

from sdsp_gym.episodes import most_candidates
from sdsp_gym.problem import Array, Problem

TAIL = 25.0  # counts that are rarer than e^-TAIL are left out
BLOCK = 96
LEAST_LOG = -80.0  # keeps products clear of denormal numbers, which are very slow


def accept_value(problem: Problem, quantile: Array | float, count: Array) -> Array:
    """a(t, k): k / n, or E[k / (k + N)] with N Poisson, which is Kummer's function."""
    if problem.n:
        return count / problem.n
    return np.where(count > 0, hyp1f1(1, count + 1, -problem.size * (1 - quantile)), 0.0)


def radius(variance: Array | float) -> Array | float:
    """Bernstein's bound on how far a count strays from its mean."""
    return TAIL / 3 + (TAIL**2 / 9 + 2 * TAIL * variance) ** 0.5


class Counts:
    """With `whole_plane` every count is kept. Otherwise only those that can occur: about 14 standard deviations."""

    def __init__(self, problem: Problem, *, whole_plane: bool = False) -> None:
        self.problem, self.whole_plane = problem, whole_plane
        self.others = problem.n - 1 if problem.n else None
        self.tabulated = problem.n or max(most_candidates(problem), 100) + 1
        self.top = problem.n or self.tabulated + math.ceil(problem.size + radius(problem.size)) + 2
        self.log_factorial = gammaln(np.arange(self.top + 1) + 1.0)

    def window(self, quantile: Array) -> tuple[Array, Array]:
        """The counts [low, high) that are kept at each quantile."""
        mean = (self.problem.size if self.others is None else self.others) * quantile
        spread = radius(mean if self.others is None else mean * (1 - quantile))
        low, high = np.floor(mean - spread), np.ceil(mean + spread) + 1
        if self.whole_plane:
            low, high = low * 0, high + self.tabulated
        return np.maximum(low, 0).astype(int), np.minimum(high, self.top).astype(int)

    def chance(self, quantile: float, count: Array) -> Array:
        """P(this many of the others have arrived)."""
        lf = self.log_factorial
        if self.others is None:
            return np.exp(xlogy(count, self.problem.size * quantile) - self.problem.size * quantile - lf[count])
        rest = self.others - count
        return np.exp(lf[self.others] - lf[count] - lf[rest] + xlogy(count, quantile) + xlog1py(rest, -quantile))

    def intensity(self, quantile: float, count: Array) -> Array | float:
        """Candidates still to come, for each unit of quantile."""
        if self.others is None:
            return self.problem.size
        return (self.others + 1 - count) / (1 - quantile) if quantile < 1 else 0.0

    def expect(self, values: Array, later: tuple[float, int, int], now: tuple[float, int, int]) -> Array:
        """E[values(count later) | count now] for each row. `later` and `now` are (quantile, low, high)."""
        (end, first, stop), (start, low, high) = later, now
        lf, others = self.log_factorial, self.others
        result = np.empty((values.shape[0], high - low))
        rate = self.problem.size * (end - start) if others is None else (end - start) / (1 - start)
        log_rate = math.log(max(rate, 1e-300))
        block = BLOCK if high - low > 1.5 * BLOCK else high - low
        for a in range(low, high, block):
            b = min(a + block, high)
            # The step is a narrow band: counts a..b reach only c..d.
            most, least = (rate, rate) if others is None else ((others - a) * rate, (others - b + 1) * rate)
            spread = radius(most if others is None else most * (1 - rate))
            c = min(max(first, a, int(a + most - spread)), stop - 1)
            d = max(min(stop, int(b + least + spread) + 1), c + 1)
            # log P(k -> j) is a term in k, a term in j, and a Toeplitz term in the number j - k that arrive.
            new = np.arange(c - b + 1, d - a)
            terms = np.where(new >= 0, new * log_rate - lf.take(new, mode="clip"), -1e9)
            toeplitz = np.ndarray((d - c, b - a), float, terms, 8 * (b - a - 1), (8, -8))
            if others is None:
                step = toeplitz - rate
            else:
                rest = np.arange(others - c, others - d, -1)
                step = toeplitz + (rest * math.log(max((1 - end) / (1 - start), 1e-300)) - lf.take(rest))[:, None]
                step += lf[others - b + 1 : others - a + 1][::-1]
            np.exp(np.maximum(step, LEAST_LOG, out=step), out=step)
            np.matmul(values[:, c - first : d - first], step, out=result[:, a - low : b - low])
        return result
