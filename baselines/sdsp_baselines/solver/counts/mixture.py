"""Any distribution of the number: a mixture of known n, whose weights move as candidates come.

With W as in `posterior.py`:

intensity(u, k)  = W(u, k + 1) / W(u, k)
P(k others)      = u^k / k! W(u, k + 1) / E[N]
P(k -> k + j)    = (u' - u)^j / j! W(u', k + j + 1) / W(u, k + 1)         for the others, from u to u'
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import xlogy

from sdsp_baselines.solver.counts.base import LEAST_LOG, TAIL, ZERO, Counts, Node, Step, radius, toeplitz
from sdsp_baselines.solver.counts.posterior import Posterior
from sdsp_gym.problem import Array, Problem

REMEMBERED = 2**21  # states, since finer grids and later reviews come back to the same nodes
MOST_SUMMED = 10_000  # candidates, which is the solver's limit. Past it, `at_most` is from a sample
DRAWS = 2000
CUT = 1e-13  # a table that ends on a smaller chance is taken to be cut off there


class MixedCounts(Counts):
    has_formula = False
    is_wide = True
    block = 64

    def __init__(self, problem: Problem, whole_plane: bool) -> None:
        super().__init__(problem, whole_plane)
        self.scale = self.top = self.tabulated = problem.number.most
        if self.top > self.few:
            self.few = 0  # every count's posterior has many terms, so steps are never made together
        self._rows: dict[Node, Array] = {}
        self._latest: tuple[Any, Any] = None, None  # the last two nodes of `_log_steps`, and their terms

    @cached_property
    def _masses(self) -> tuple[Array, Array]:
        values, chances = self.problem.number.masses()
        return values[chances > 0], chances[chances > 0]

    @cached_property
    def _posterior(self) -> Posterior:
        return Posterior(*self._masses)

    @cached_property
    def distinct(self) -> int:  # type: ignore[override]
        """The largest count, or where a geometric tail starts.

        Within such a tail the count changes nothing. Only the end of its table would, which is not to show.
        """
        values, chances = self._masses
        ratio = np.diff(np.log(chances))
        if values.size < 3 or chances[-1] > CUT or ratio[-1] >= 0:
            return self.top
        is_tail = (np.diff(values) == 1) & (np.abs(ratio - ratio[-1]) < 1e-10)
        steps = int(np.logical_and.accumulate(is_tail[::-1]).sum())
        return max(self.top - steps, 1) if steps > 1 else self.top

    def accept_value(self, quantile: Array | float, count: Array) -> Array:
        return self._posterior(quantile, count)[1]

    def accept(self, node: Node) -> Array:
        return self._row(node)[1, 1:]

    def intensity(self, node: Node) -> Array:
        log_w = self._row(node)[0]
        return np.exp(log_w[1:] - log_w[:-1]) if node.quantile < 1 else ZERO

    def _row(self, node: Node) -> Array:
        """log W and a, for the counts from low to high inclusive."""
        if node not in self._rows:
            self._remember([node])
        return self._rows[node]

    def _remember(self, nodes: Iterable[Node]) -> None:
        if len(self._rows) * self.top > REMEMBERED:
            self._rows.clear()
        new = sorted(set(nodes) - self._rows.keys())
        if new:
            quantiles, lows, highs = map(np.array, zip(*new, strict=True))
            least = lows.min()
            table = self._posterior.table(quantiles, self.every[least : highs.max() + 1])
            self._rows |= {node: table[:, i, node.low - least : node.high + 1 - least] for i, node in enumerate(new)}

    def steps(self, later: Sequence[Node], now: Sequence[Node]) -> list[Step]:
        self._remember([*later, *now])
        return super().steps(later, now)

    def chance(self, quantile: Array | float, others: Array) -> Array:
        log_w = self._posterior(quantile, others + 1)[0]
        return np.exp(xlogy(others, quantile) - self.log_factorial[others] + log_w) / self.problem.size

    def at_most(self, quantile: Array, count: Array) -> Array:
        found = np.empty((quantile.size, count.size))
        if self.top > MOST_SUMMED:
            rng = np.random.default_rng(0)
            totals = self.problem.number.sample(rng, DRAWS, someone=True)
            for row, u in zip(found, quantile, strict=True):
                row[:] = np.searchsorted(np.sort(rng.binomial(totals, u)), count, side="right") / DRAWS
            return 1 - (1 - found) * (1 - self.problem.number.chance_of_none)
        for at in np.array_split(np.argsort(quantile), 1 + quantile.size // 32):
            u = quantile[at]
            k = self.every[: self.window(u)[1].max() + 1]
            chances = np.exp(xlogy(k, u[:, None]) - self.log_factorial[k] + self._posterior.table(u, k)[0])
            found[at] = chances.cumsum(axis=1).take(count, axis=1, mode="clip")
        return found

    def can_end(self, count: Array) -> Array:
        return np.isin(count, self._masses[0])

    def is_above(self, size: float) -> bool:
        """Known n is about 1 / n from the limit, so it is E[1 / N] that counts. With nobody there is nothing to win."""
        table = self.problem.candidates
        assert table is not None
        return table.chance_of_none < 1e-6 and bool(table.chances @ (1 / np.maximum(table.starts, 1)) < 1 / size)

    @cached_property
    def _extremes(self) -> tuple[Array, Array, Array]:
        """Numbers of others that are as rare as e^-1, e^-2 and so on, low and high, and what each leaves of `TAIL`."""
        values, chances = self._masses
        weights = (values * chances / self.problem.size)[values > 0]
        others = values[values > 0] - 1
        rarity = np.arange(TAIL)
        chance = np.exp(-rarity - 1)
        low = others[np.searchsorted(np.cumsum(weights), chance)]
        high = others[::-1][np.searchsorted(np.cumsum(weights[::-1]), chance)]
        return low[:, None], high[:, None], TAIL - rarity[:, None]

    def _range(self, quantile: Array) -> tuple[Array, Array]:
        low, high, tail = self._extremes
        variance = quantile * (1 - quantile)
        most = np.minimum(high * quantile + radius(high * variance, tail), high)
        return (low * quantile - radius(low * variance, tail)).min(axis=0), most.max(axis=0)

    def _transition(self, start: Any, end: Any, now: Array, later: Array, new: Array) -> tuple[Array, Array, Array]:
        return -self._posterior(start, now + 1)[0], self._posterior(end, later + 1)[0], self._jump(end - start, new)

    def _reach(self, later: Node, now: Node, low: int, high: int) -> tuple[float, float]:
        """Read off the steps from the two ends, since a higher count leads to higher ones."""
        first, last = (
            self._log_steps(later, now, k, k + 1, later.low, later.high)[0] > -TAIL - 3 for k in (low, high - 1)
        )
        return later.low + first.argmax(), later.high - 1 - last[::-1].argmax()

    def _carry(self, values: Array, later: Node, now: Node, sources: Array, targets: Array, new: Array) -> Array:
        """Beside a gap in the values of N, W leaps too far for any scaling. So each pair takes an exponential."""
        step = self._log_steps(later, now, sources[0], sources[-1] + 1, targets[0], targets[-1] + 1)
        return values @ np.exp(np.maximum(step, LEAST_LOG, out=step), out=step).T

    def _log_steps(self, later: Node, now: Node, a: int, b: int, c: int, d: int) -> Array:
        """log P(k -> j), for k in [a, b) and j in [c, d)."""
        if self._latest[0] != (later, now):
            jump = toeplitz(self._jump(later.quantile - now.quantile, np.arange(1 - now.high, later.high)), now.high)
            self._latest = (later, now), (jump, self._row(later)[0], self._row(now)[0])
        jump, target, source = self._latest[1]
        step = jump[a:b, c:d] + target[c + 1 - later.low : d + 1 - later.low]
        step -= source[a + 1 - now.low : b + 1 - now.low, None]
        return step
