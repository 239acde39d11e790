"""A linear model of an outcome, such as the payoff, which stands in for it for as long as the data cannot refute it.

Most of the noise in a target is the luck of a 0/1 outcome. Where its mean is linear in the inputs, a few coefficients
give that mean far more exactly than a network could, and the luck can be taken out of the targets.

The fit is weighted least squares. The test is a Lagrange multiplier test of whether squares, products and cubes of the
inputs should be added, with a cluster-robust variance in which an episode is a cluster.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from sdsp_agents.learners.fitted.evidence.significance import z_statistic
from sdsp_agents.learners.fitted.sources import Decisions
from sdsp_gym.problem import Array

REFUTED = 3.0  # the joint z of squares, products and cubes at which it is set aside
HOPELESS = 10.0  # and at which it is given up
LEAST_VARIANCE = 0.003
CHUNK = 8192  # outcomes between two fits


class LinearModel:
    """Least squares on all that it has seen, weighted by the inverse variance of a 0/1 outcome.

    It sees `outcome` of the nodes at which `action` is known. The terms are the inputs, and then their squares,
    products and cubes, which serve only the test.

    Attributes:
        line: the coefficients of the inputs.
        z: the evidence against the line, in standard errors.
        gram, moment: the two sides of the normal equations, for all the terms.
        scatter: the covariance of `moment`.
    """

    def __init__(self, action: int, outcome: Callable[[Decisions], Array]) -> None:
        self.action = action
        self.outcome = outcome
        self.line = np.zeros(0)
        self.z = 0.0
        self.count = 0
        self.gram = self.moment = self.scatter = np.zeros(())

    @property
    def stands(self) -> bool:
        return self.count > 0 and self.z < REFUTED

    def mean(self, decisions: Decisions) -> Array | None:
        """At each node, or None while the model is refuted."""
        return self.line.astype(np.float32) @ decisions.inputs if self.stands else None

    def add(self, decisions: Decisions) -> None:
        """Fit and test again, with these as well. Their inputs end in a row of ones."""
        if self.z >= HOPELESS:
            return
        outcomes = int(np.count_nonzero(decisions.known[self.action]))
        for chunk in decisions.batches(CHUNK * len(decisions) // (outcomes + 1) + 1):
            rows = chunk.known[self.action].nonzero()[0]
            if self.z < HOPELESS and rows.size:
                starts = np.unique(np.searchsorted(rows, chunk.clusters()))
                x = chunk.inputs.take(rows, axis=1).astype(float)
                self._add(x, self.outcome(chunk)[rows], starts[starts < rows.size])

    def _add(self, x: Array, outcome: Array, starts: Array) -> None:
        size = len(x)
        if not self.count:
            self.line = np.linalg.lstsq(x @ x.T, x @ outcome, rcond=1e-12)[0]
        self.count += outcome.size
        chance = self.line @ x
        weight = 1 / (np.maximum(chance * (1 - chance), 0) + LEAST_VARIANCE + 1 / np.sqrt(self.count))
        products = [one * other for one, other in combinations_with_replacement(x[:-1], 2)]
        terms = np.vstack([x, *products, x[:-1] * x[:-1] * x[:-1]])
        weighted = terms * weight
        self.gram = self.gram + weighted @ terms.T
        self.moment = self.moment + weighted @ outcome
        inverse = np.linalg.pinv(self.gram[:size, :size], 1e-12)
        self.line = inverse @ self.moment[:size]

        # One outcome can appear on many nodes of an episode, so the variance is taken between episodes.
        by_episode = np.add.reduceat(weighted * (outcome - self.line @ x), starts, axis=1)
        self.scatter = self.scatter + by_episode @ by_episode.T
        # This takes out of each further term what the inputs explain of it.
        beyond = np.hstack([-self.gram[size:, :size] @ inverse, np.eye(len(terms) - size)])
        self.z = z_statistic(beyond @ self.moment, beyond @ self.scatter @ beyond.T, least=1e-9 * self.count)
