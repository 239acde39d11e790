"""A Poisson number: those still to come are Poisson too, however many have come."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import hyp1f1, pdtr, xlogy

from sdsp_baselines.solver.counts.base import LEAST_LOG, Counts, Node, radius, toeplitz
from sdsp_gym.problem import Array, Problem


class PoissonCounts(Counts):
    def __init__(self, problem: Problem, whole_plane: bool) -> None:
        super().__init__(problem, whole_plane)
        self.mean = self.scale = problem.size
        self.tabulated = max(problem.number.most, 100) + 1
        self.distinct = None
        self.top = self.tabulated + math.ceil(self.mean + radius(self.mean)) + 2

    def accept_value(self, quantile: Array | float, count: Array) -> Array:
        """E[k / (k + M)] with M Poisson is Kummer's function."""
        return np.where(count > 0, hyp1f1(1, count + 1, -self.mean * (1 - quantile)), 0.0)

    def accept(self, node: Node) -> Array:
        quantile, low, high = node
        if self.mean > 400:
            return self.accept_value(quantile, self.seen(node))
        # The sum over those still to come is many times quicker than Kummer's function.
        rate = max(self.mean * (1 - quantile), 1e-300)
        terms = self._shares.shape[1]
        logs = self.floats[:terms] * math.log(rate) - self.log_factorial[:terms] - rate
        return self._shares[low:high].dot(np.exp(np.maximum(logs, LEAST_LOG)))

    @cached_property
    def _shares(self) -> Array:
        """k / (k + M), with a column for each M."""
        count = self.every[1:, None]
        return count / (count + np.arange(math.ceil(self.mean + 1.3 * radius(self.mean))))

    def intensity(self, node: Node) -> Array:
        return np.array(self.mean, dtype=float)

    def chance(self, quantile: Array | float, others: Array) -> Array:
        return np.exp(xlogy(others, self.mean * quantile) - self.mean * quantile - self.log_factorial[others])

    def at_most(self, quantile: Array, count: Array) -> Array:
        return pdtr(count, self.mean * quantile[:, None])

    def can_end(self, count: Array) -> Array:
        return np.ones(count.shape, dtype=bool)

    def _range(self, quantile: Array) -> tuple[Array, Array]:
        mean = self.mean * quantile
        return mean - radius(mean), mean + radius(mean)

    def _transition(self, start: Any, end: Any, now: Array, later: Array, new: Array) -> tuple[Array, Array, Array]:
        rate = self.mean * (end - start)
        return np.zeros(now.size), np.zeros(later.size) - rate, self._jump(rate, new)

    def _reach(self, later: Node, now: Node, low: int, high: int) -> tuple[float, float]:
        rate = self.mean * (later.quantile - now.quantile)
        return low + rate - radius(rate), high + rate + radius(rate)

    def _carry(self, values: Array, later: Node, now: Node, sources: Array, targets: Array, new: Array) -> Array:
        rate = self.mean * (later.quantile - now.quantile)
        jump = np.exp(np.maximum(self._jump(rate, new) - rate, 2.5 * LEAST_LOG))
        return values @ toeplitz(jump, sources.size).copy().T
