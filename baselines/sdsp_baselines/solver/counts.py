"""How the number of candidates grows with the quantile u = F(t): all that differs between known n and Poisson.

The recursion follows one later candidate. Here k counts the others, so he is number k + 1.
`Shares` is the same for the large-n limit, where the count over n is u itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.special import gammaln, hyp1f1, pdtrc, xlog1py, xlogy

from sdsp_gym.episodes import most_candidates
from sdsp_gym.problem import Array, Problem

TAIL = 25.0  # counts that are rarer than e^-TAIL are left out
BLOCK = 160
FEW = 64  # up to this many counts, the steps of many nodes are computed together
MOST_THRESHOLDS = 30  # in the limit, this many hires lose with probability under 1e-12
LEAST_LOG = -80.0  # keeps products clear of denormal numbers, which are very slow

Node = tuple[float, int, int]  # a quantile, and the counts [low, high) that are kept there
Step = Callable[[Array], Array]


def accept_value(problem: Problem, quantile: Array | float, count: Array) -> Array:
    """a(t, k): k / n, or E[k / (k + N)] with N Poisson, which is Kummer's function."""
    if problem.n:
        return count / problem.n
    return np.where(count > 0, hyp1f1(1, count + 1, -problem.size * (1 - quantile)), 0.0)


def radius(variance: Array | float) -> Array | float:
    """Bernstein's bound on how far a count strays from its mean."""
    return TAIL / 3 + (TAIL**2 / 9 + 2 * TAIL * variance) ** 0.5


def hire_layers(problem: Problem) -> int:
    """How many hires can matter: an episode has more records than this with probability under 1e-12."""
    most = most_candidates(problem)
    return min(problem.hires, most, int(np.argmax(pdtrc(np.arange(100), math.log(most) + 1) < 1e-12)) + 1)


class Counts:
    """The law of the count, and the steps of the recursion that depend on it.

    With `whole_plane` every count is kept. Otherwise only those that can occur: about 14 standard deviations.

    Attributes:
        others: n - 1, or None for a Poisson number.
        layers: how many numbers of hires left the recursion keeps apart.
        tabulated, top: how many counts a table of all states has, and how many the recursion may need.
    """

    def __init__(self, problem: Problem, *, whole_plane: bool = False) -> None:
        self.problem, self.whole_plane = problem, whole_plane
        self.others = problem.n - 1 if problem.n else None
        self.tabulated = problem.n or max(most_candidates(problem), 100) + 1
        self.top = problem.n or self.tabulated + math.ceil(problem.size + radius(problem.size)) + 2
        self.layers = hire_layers(problem)
        self.every = np.arange(self.top + 1)
        self.log_factorial = gammaln(self.every + 1.0)

    def window(self, quantile: Array) -> tuple[Array, Array]:
        """The counts [low, high) that are kept at each quantile."""
        mean = (self.problem.size if self.others is None else self.others) * quantile
        spread = radius(mean if self.others is None else mean * (1 - quantile))
        low, high = np.floor(mean - spread), np.ceil(mean + spread) + 1
        if self.whole_plane:
            low, high = low * 0, high + self.tabulated
        return np.maximum(low, 0).astype(int), np.minimum(high, self.top).astype(int)

    def chance(self, quantile: Array | float, count: Array) -> Array:
        """P(this many of the others have arrived)."""
        lf = self.log_factorial
        if self.others is None:
            return np.exp(xlogy(count, self.problem.size * quantile) - self.problem.size * quantile - lf[count])
        rest = self.others - count
        return np.exp(lf[self.others] - lf[count] - lf[rest] + xlogy(count, quantile) + xlog1py(rest, -quantile))

    def seen(self, quantile: float, others: Array) -> Array:
        """What a candidate's gain is divided by: he is the best so far with chance one in this."""
        return others + 1

    def accept(self, quantile: float, others: Array) -> Array:
        """`accept_value` for a run of consecutive counts of the others."""
        if self.others is not None:
            return self._shares[others[0] : others[-1] + 1]
        if self.problem.size > 400:
            return accept_value(self.problem, quantile, others + 1)
        # The sum over those still to come is many times quicker than Kummer's function.
        return self._shares[others[0] : others[-1] + 1] @ self.chance(1 - quantile, np.arange(self._shares.shape[1]))

    @cached_property
    def _shares(self) -> Array:
        """k / n, or for a Poisson number k / (k + N) with a column for each N."""
        if self.problem.n:
            return self.every[1:] / self.problem.n
        count = self.every[1:, None]
        return count / (count + np.arange(math.ceil(self.problem.size + 1.3 * radius(self.problem.size))))

    def with_him(self, values: Array) -> Array:
        """values[k + 1], for each count k of the others."""
        return np.concatenate((values[1:], [0.0]))

    def implicit(self, known: Array, own: Array, accept: Array, chance: Array | None) -> tuple[Array, Array]:
        """Solve R[k] = known[k] + own[k] chance[k] (accept[k] - R[k + 1]); return R and the term in brackets.

        The second term is for a candidate who arrives and leaves at the very start of the cell. The system is
        bidiagonal. For the optimum, `chance` is found by Howard's policy iteration, which settles from the top down.
        """
        band = np.empty((known.size, 2))
        advantage = accept.copy()
        advantage[:-1] -= known[1:]
        for _ in range(known.size + 1):
            choice = advantage > 0 if chance is None else chance
            weight = own * choice
            band[1:, 0] = weight[:-1]
            reject = dtbsv(1, band.T, known + weight * accept, diag=1, overwrite_x=1)
            advantage[:-1] = accept[:-1] - reject[1:]
            if chance is not None:
                # On a coarse grid, counts far too low to occur can oscillate. Keep them from growing.
                return np.minimum(np.maximum(reject, 0), 1), np.minimum(np.maximum(advantage, -1), 1)
            changed = (advantage > 0) != choice
            if not np.count_nonzero(changed) or np.abs(advantage[changed]).max() <= 1e-13:
                break
        return reject, advantage

    def intensity(self, quantile: float, count: Array) -> Array | float:
        """Candidates still to come, for each unit of quantile."""
        if self.others is None:
            return self.problem.size
        return (self.others + 1 - count) / (1 - quantile) if quantile < 1 else 0.0

    def _transition(self, start: Any, end: Any, now: Array, later: Array, new: Array) -> tuple[Array, Array, Array]:
        """How the count moves from quantile `start` to `end`: log P(k -> j) = source[k] + target[j] + jump[j - k].

        Returns those three terms, for the counts `now`, the counts `later` and the differences `new`. The jump is
        Poisson, or for known n binomial: each of those still to come arrives with chance (end - start) / (1 - start).
        """
        lf = self.log_factorial
        if self.others is None:
            rate = self.problem.size * (end - start)
            source, target = np.zeros(now.size), np.zeros(later.size) - rate
        else:
            room, rest = np.maximum(1 - start, 1e-300), self.others - later
            rate, source = (end - start) / room, lf.take(self.others - now)
            target = rest * np.log(np.maximum((1 - end) / room, 1e-300)) - lf.take(rest)
        jump = new * np.log(np.maximum(rate, 1e-300)) - lf.take(new, mode="clip")
        return source, target, np.where(new >= 0, jump, -1e9)

    def steps(self, later: Sequence[Node], now: Sequence[Node]) -> list[Step]:
        """For each pair of nodes, the function that is `expect` between them.

        With few counts NumPy's cost for each call rules, so the whole matrices of all the pairs are made at once.
        """
        size = max(high for _, _, high in later)
        if size > FEW or any(low for _, low, _ in later):
            return [partial(self.expect, later=one, now=other) for one, other in zip(later, now, strict=True)]
        count, new = np.arange(size), np.arange(1 - size, size)
        source, target, jump = self._transition(np.array(now)[:, :1], np.array(later)[:, :1], count, count, new)
        step = jump.take(count[:, None] - count + size - 1, axis=1)
        step += target[..., None]
        step += source
        np.exp(np.maximum(step, LEAST_LOG, out=step), out=step)
        return [matrix[: one[2], : other[2]].__rmatmul__ for matrix, one, other in zip(step, later, now, strict=True)]

    def expect(self, values: Array, later: Node, now: Node) -> Array:
        """E[values(count later) | count now]: from (rows, counts kept later) to (rows, counts kept now).

        That is a product with the matrix of `_transition`, which is never made whole. It is a narrow band, so it is
        applied a block of counts at a time. Within a block it is a Toeplitz matrix between two diagonal ones, so it
        takes an exponential for each count and not for each pair of counts.
        """
        (end, first, stop), (start, low, high), others = later, now, self.others
        result = np.empty((values.shape[0], high - low))
        rate = self.problem.size * (end - start) if others is None else (end - start) / (1 - start)
        block = BLOCK if high - low > 1.5 * BLOCK else high - low
        for a in range(low, high, block):
            b = min(a + block, high)
            # The counts a..b reach only c..d.
            most, least = (rate, rate) if others is None else ((others - a) * rate, (others - b + 1) * rate)
            spread = radius(most if others is None else most * (1 - rate))
            c = min(max(first, a, int(a + most - spread)), stop - 1)
            d = max(min(stop, int(b + least + spread) + 1), c + 1)
            sources, targets, new = self.every[a:b], self.every[c:d], np.arange(c - b + 1, d - a)
            source, target, jump = self._transition(start, end, sources, targets, new)
            reached, scale = values[:, c - first : d - first], 1.0
            if others is None:
                jump += target[0]  # the same for every count
            else:
                # Each term would overflow alone. So a slope that cancels in their sum is moved into the jump, and the
                # peaks of the target and the jump into the source.
                slope = math.log(others - (a + b) / 2 + 1)
                target, jump = target - targets * slope, jump + new * slope
                peaks = target.max(), jump.max()
                scale = np.exp(np.clip(source + sources * slope + sum(peaks), LEAST_LOG, -2 * LEAST_LOG))
                reached = reached * np.exp(np.maximum(target - peaks[0], 2.5 * LEAST_LOG))
                jump -= peaks[1]
            jump = np.exp(np.maximum(jump, 2.5 * LEAST_LOG))
            toeplitz = np.ndarray((b - a, d - c), float, jump, 8 * (b - a - 1), (-8, 8))
            result[:, a - low : b - low] = reached @ toeplitz.copy().T * scale
        return result


class Shares(Counts):
    """One count that stands for all. Gains and intensities are both n times too large, which cancels."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.layers = min(problem.hires, MOST_THRESHOLDS)

    def window(self, quantile: Array) -> tuple[Array, Array]:
        return np.zeros(quantile.shape, dtype=int), np.ones(quantile.shape, dtype=int)

    def seen(self, quantile: float, others: Array) -> Array:
        return others + max(quantile, 1e-15)

    def accept(self, quantile: float, others: Array) -> Array:
        return others + quantile

    def with_him(self, values: Array) -> Array:
        return values

    def implicit(self, known: Array, own: Array, accept: Array, chance: Array | None) -> tuple[Array, Array]:
        advantage = (accept - known) / (1 + own * (accept > known))
        return accept - advantage, advantage

    def intensity(self, quantile: float, count: Array) -> float:
        return 1.0

    def steps(self, later: Sequence[Node], now: Sequence[Node]) -> list[Step]:
        return [np.asarray] * len(now)
