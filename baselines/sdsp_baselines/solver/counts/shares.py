"""The large-n limit, where the count over n is the quantile itself."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sdsp_baselines.solver.counts.base import ONE, Node, Step
from sdsp_baselines.solver.counts.known import KnownCounts
from sdsp_gym.problem import Array, Problem

MOST_THRESHOLDS = 30  # in the limit, this many hires lose with probability under 1e-12


class Shares(KnownCounts):
    """One count that stands for all. Gains and intensities are both n times too large, which cancels."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.layers = min(problem.hires, MOST_THRESHOLDS)

    def window(self, quantile: Array) -> tuple[Array, Array]:
        return np.zeros(quantile.shape, dtype=int), np.ones(quantile.shape, dtype=int)

    def seen(self, node: Node) -> Array:
        return np.array([max(node.quantile, 1e-15)])

    def accept(self, node: Node) -> Array:
        return np.array([node.quantile])

    def with_him(self, values: Array) -> Array:
        return values

    def implicit(self, known: Array, own: Array, accept: Array, chance: Array | None) -> tuple[Array, Array]:
        advantage = (accept - known) / (1 + own * (accept > known))
        return accept - advantage, advantage

    def intensity(self, node: Node) -> Array:
        return ONE

    def steps(self, later: Sequence[Node], now: Sequence[Node]) -> list[Step]:
        return [np.asarray] * len(now)
