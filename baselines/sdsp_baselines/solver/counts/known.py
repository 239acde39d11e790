"""Known n: each of those still to come arrives independently, so the count is binomial."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betainc, xlog1py, xlogy

from sdsp_baselines.solver.counts.base import LEAST_LOG, ZERO, Counts, Node, radius, toeplitz
from sdsp_gym.problem import Array, Problem


class KnownCounts(Counts):
    def __init__(self, problem: Problem, whole_plane: bool = False) -> None:
        super().__init__(problem, whole_plane)
        self.n = self.scale = self.top = self.tabulated = self.distinct = problem.number.most
        self.others = self.n - 1

    def accept_value(self, quantile: Array | float, count: Array) -> Array:
        return count / self.n

    def accept(self, node: Node) -> Array:
        return self._shares[node.low : node.high]

    @cached_property
    def _shares(self) -> Array:
        return self.every[1:] / self.n

    def intensity(self, node: Node) -> Array:
        quantile, low, high = node
        return self.floats[::-1][low:high] / (1 - quantile) if quantile < 1 else ZERO

    def chance(self, quantile: Array | float, others: Array) -> Array:
        lf = self.log_factorial
        rest = self.others - others
        return np.exp(lf[self.others] - lf[others] - lf[rest] + xlogy(others, quantile) + xlog1py(rest, -quantile))

    def at_most(self, quantile: Array, count: Array) -> Array:
        return np.where(count < self.n, betainc(np.maximum(self.n - count, 1), count + 1, 1 - quantile[:, None]), 1.0)

    def can_end(self, count: Array) -> Array:
        return np.asarray(count == self.n)

    def _range(self, quantile: Array) -> tuple[Array, Array]:
        mean = self.others * quantile
        spread = radius(mean * (1 - quantile))
        return mean - spread, mean + spread

    def _transition(self, start: Any, end: Any, now: Array, later: Array, new: Array) -> tuple[Array, Array, Array]:
        """Each of those still to come arrives with chance (end - start) / (1 - start)."""
        lf = self.log_factorial
        room = np.maximum(1 - start, 1e-300)
        rest = self.others - later
        target = rest * np.log(np.maximum((1 - end) / room, 1e-300)) - lf.take(rest)
        return lf.take(self.others - now), target, self._jump((end - start) / room, new)

    def _reach(self, later: Node, now: Node, low: int, high: int) -> tuple[float, float]:
        rate = (later.quantile - now.quantile) / (1 - now.quantile)
        new_if_low = (self.others - low) * rate  # the mean number who arrive in between
        new_if_high = (self.others - high + 1) * rate
        spread = radius(new_if_low * (1 - rate))
        return low + new_if_low - spread, high + new_if_high + spread

    def _carry(self, values: Array, later: Node, now: Node, sources: Array, targets: Array, new: Array) -> Array:
        """A Toeplitz matrix between two diagonal ones takes an exponential for each count, and not for each pair.

        Each term would overflow alone. So a slope that cancels in their sum is moved into the jump, and the peaks of
        the target and the jump into the source.
        """
        source, target, jump = self._transition(now.quantile, later.quantile, sources, targets, new)
        slope = math.log(self.n - int(sources[0]) - sources.size / 2)
        target = target - targets * slope
        jump = jump + new * slope
        peaks = target.max(), jump.max()
        scale = np.exp(np.clip(source + sources * slope + sum(peaks), LEAST_LOG, -2 * LEAST_LOG))
        values = values * np.exp(np.maximum(target - peaks[0], 2.5 * LEAST_LOG))
        jump = np.exp(np.maximum(jump - peaks[1], 2.5 * LEAST_LOG))
        return values @ toeplitz(jump, sources.size).copy().T * scale
