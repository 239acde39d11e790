"""A linear model of the payoff, which stands in for it for as long as the data cannot refute it.

Most of the noise in a target is the luck of a 0/1 payoff. Where its mean is linear in the inputs, a few coefficients
give that mean far more exactly than a network could, and the luck can be taken out of the targets.

The fit is weighted least squares. The test is a Lagrange multiplier test of whether squares, products and cubes of the
inputs should be added, with a cluster-robust variance in which an episode is a cluster.
"""

from __future__ import annotations

from itertools import combinations_with_replacement

import numpy as np

from sdsp_agents.learners.fitted.decisions import Decisions
from sdsp_agents.learners.fitted.significance import z_statistic
from sdsp_gym.problem import Array

REFUTED, HOPELESS = 3.0, 10.0  # the joint z of squares, products and cubes at which it is set aside, and given up
LEAST_VARIANCE = 0.003
CHUNK = 8192


class LinearPayoff:
    """Least squares on all that it has seen, weighted by the inverse variance of a 0/1 payoff.

    The terms are the inputs, and then their squares, products and cubes, which serve only the test.

    Attributes:
        line: the coefficients of the inputs.
        z: the evidence against the line, in standard errors.
        gram, moment: the two sides of the normal equations, for all the terms.
        scatter: the covariance of `moment`.
    """

    def __init__(self) -> None:
        self.line, self.z, self.count = np.zeros(0), 0.0, 0
        self.gram, self.moment, self.scatter = np.zeros(()), np.zeros(()), np.zeros(())

    @property
    def coefficients(self) -> Array | None:
        """None while the model is refuted."""
        return self.line.astype(np.float32) if self.count and self.z < REFUTED else None

    def add(self, decisions: Decisions) -> None:
        """Fit and test again, with these as well. Their inputs end in a row of ones."""
        for chunk in decisions.batches(CHUNK):
            if self.z < HOPELESS:
                self._add(chunk.inputs.astype(float), chunk.payoff, chunk.first.nonzero()[0])

    def _add(self, x: Array, payoff: Array, starts: Array) -> None:
        size = len(x)
        if not self.count:
            self.line = np.linalg.lstsq(x @ x.T, x @ payoff, rcond=1e-12)[0]
        self.count += payoff.size
        chance = self.line @ x
        weight = 1 / (np.maximum(chance * (1 - chance), 0) + LEAST_VARIANCE + 1 / np.sqrt(self.count))
        products = [one * other for one, other in combinations_with_replacement(x[:-1], 2)]
        terms = np.vstack([x, *products, x[:-1] * x[:-1] * x[:-1]])
        weighted = terms * weight
        self.gram, self.moment = self.gram + weighted @ terms.T, self.moment + weighted @ payoff
        inverse = np.linalg.pinv(self.gram[:size, :size], 1e-12)
        self.line = inverse @ self.moment[:size]

        # One payoff can appear on many nodes of an episode, so the variance is taken between episodes.
        by_episode = np.add.reduceat(weighted * (payoff - self.line @ x), starts, axis=1)
        self.scatter = self.scatter + by_episode @ by_episode.T
        # This takes out of each further term what the inputs explain of it.
        beyond = np.hstack([-self.gram[size:, :size] @ inverse, np.eye(len(terms) - size)])
        self.z = z_statistic(beyond @ self.moment, beyond @ self.scatter @ beyond.T, least=1e-9 * self.count)
