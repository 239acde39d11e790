"""What k arrivals by the quantile u say of the number of candidates N.

W(u, k) = sum over n of  P(N = n) n! / (n - k)! (1 - u)^(n - k)

Its terms are the posterior of N. They span thousands of orders of magnitude, so they are kept as logarithms.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaln

from sdsp_baselines.solver.counts.base import LEAST_LOG
from sdsp_gym.problem import Array

NEGLIGIBLE = 36.0  # a term this far below the largest, in logarithms, is lost in rounding
GROUP = 64  # states that share one range of N
FEW_TERMS = 2**14  # up to this many, finding that range would cost more than it saves
SPAN = 280.0  # how far, in logarithms, `table` lets a term move from where it was computed


class Posterior:
    """`values` are those of N, rising. No count may pass the last.

    At u = 1, a count that N cannot equal takes the limit from earlier times: N is the next value above it.
    """

    def __init__(self, values: Array, chances: Array) -> None:
        self.values = values
        self._inverse = 1 / np.maximum(values, 1)
        log_factorial = gammaln(np.arange(values[-1] + 1) + 1.0)
        self._weight = np.log(chances) + log_factorial[values]
        self._log_factorial = np.r_[log_factorial, np.full(values[-1], np.inf)]  # a negative index is an n below k

    def __call__(self, quantile: Any, count: Array) -> tuple[Array, Array]:
        """log W and E[k / N], in the shape of the states.

        Nearby states are taken together, over only the values of N that they leave possible.
        """
        if np.broadcast(quantile, count).size * self.values.size <= FEW_TERMS:
            return self._sums(quantile, count, slice(None))
        quantile, count = np.broadcast_arrays(quantile, count)
        shape = count.shape
        quantile, count = quantile.ravel(), count.ravel()
        order = np.lexsort((quantile, count // GROUP))
        found = np.empty((2, count.size))
        size = max(GROUP, FEW_TERMS // self.values.size)
        for start in range(0, order.size, size):
            at = order[start : start + size]
            u, k = quantile[at], count[at]
            found[:, at] = self._sums(u, k, self._between(u, k))
        return found[0].reshape(shape), found[1].reshape(shape)

    def table(self, quantiles: Array, counts: Array) -> Array:
        """log W and E[k / N], of shape (2, quantiles, counts). Both must rise.

        From one quantile to the next, the term of n changes by a power of one ratio. So one exponential for each term
        serves many quantiles, and their sums are a product of matrices.
        """
        found = np.empty((2, quantiles.size, counts.size))
        room = np.log(np.maximum(1 - quantiles, 1e-300))
        # The quantiles fall into runs, within each of which no term moves by more than SPAN.
        stops = np.flatnonzero(np.diff(room * np.ptp(self.values) // SPAN, append=np.inf)) + 1
        size = max(2 * GROUP, FEW_TERMS // self.values.size)
        for near in map(slice, [0, *stops], stops):
            change = room[near, None] - room[near.start]
            for block in (slice(i, i + size) for i in range(0, counts.size, size)):
                kept = self._between(quantiles[near], counts[block])
                values = self.values[kept]
                terms = self._terms(quantiles[near.start], counts[block], kept).T
                peak = terms.max(axis=0)
                terms -= peak
                np.exp(np.maximum(terms, -SPAN - NEGLIGIBLE, out=terms), out=terms)
                powers = np.exp(change * (values - values[0]))
                total = powers @ terms
                found[0, near, block] = peak + np.log(total) + change * (values[0] - counts[block])
                found[1, near, block] = counts[block] * ((powers * self._inverse[kept]) @ terms) / total
        return found

    def _between(self, quantile: Array, count: Array) -> slice:
        """The `values` that any of these states leaves possible. The posterior moves up with k and down with u."""
        corners = np.array([quantile.max(), quantile.min()]), np.array([count.min(), count.max()])
        terms = self._terms(*corners, slice(None))
        possible = terms > terms.max(axis=1, keepdims=True) - NEGLIGIBLE
        return slice(int(possible[0].argmax()), self.values.size - int(possible[1, ::-1].argmax()))

    def _terms(self, quantile: Any, count: Array, kept: slice) -> Array:
        rest = self.values[kept] - count[..., None]
        terms = rest * np.log(np.maximum(1 - quantile, 1e-300))[..., None]
        terms += self._weight[kept] - self._log_factorial.take(rest)
        return terms

    def _sums(self, quantile: Any, count: Array, kept: slice) -> tuple[Array, Array]:
        terms = self._terms(quantile, count, kept)
        peak = terms.max(axis=-1)
        terms -= peak[..., None]
        np.exp(np.maximum(terms, LEAST_LOG, out=terms), out=terms)
        total = terms.sum(axis=-1)
        return peak + np.log(total), count * (terms @ self._inverse[kept]) / total
