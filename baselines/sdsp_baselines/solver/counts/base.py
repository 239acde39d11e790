"""What the recursion needs to know of the count, and the steps that are the same whatever its law."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.special import gammaln, pdtrc

from sdsp_gym.problem import Array, Problem

TAIL = 25.0  # counts that are rarer than e^-TAIL are left out
LEAST_LOG = -80.0  # keeps products clear of denormal numbers, which are very slow
# The recursion makes millions of calls on short arrays. Each takes twice as long if NumPy must convert a number.
ZERO, ONE, MINUS_ONE = np.array(0.0), np.array(1.0), np.array(-1.0)

Step = Callable[[Array], Array]  # from values at a later node to their expectation at an earlier one


class Node(NamedTuple):
    """A quantile, and the counts [low, high) that are kept there."""

    quantile: float
    low: int
    high: int


def radius(variance: Any, tail: Any = TAIL) -> Any:
    """Bernstein's bound on how far a count strays from its mean, but for a chance of e^-tail."""
    return tail / 3 + (tail**2 / 9 + 2 * tail * variance) ** 0.5


def hire_layers(problem: Problem) -> int:
    """How many hires can matter: an episode has more records than this with probability under 1e-12."""
    most = problem.number.most
    is_rare = pdtrc(np.arange(100), math.log(most) + 1) < 1e-12  # by the Poisson tail, which bounds that of records
    return min(problem.hires, most, int(is_rare.argmax()) + 1)


def toeplitz(jump: Array, sources: int) -> Array:
    """A view of shape (sources, targets), with jump[0] in its lower left corner."""
    return np.ndarray((sources, jump.size - sources + 1), float, jump, 8 * (sources - 1), (-8, 8))


def _bidiagonal(weight: Array, known: Array, accept: Array) -> Array:
    """The R with R[k] + weight[k] R[k + 1] = known[k] + weight[k] accept[k]."""
    band = weight.repeat(2).reshape(-1, 2).T  # its first row stands for a diagonal of ones, and is not read
    return dtbsv(1, band, known + weight * accept, 1, 0, 1, 1, 1, 1)  # incx, offx, lower, trans, diag, overwrite_x


class Counts(ABC):
    """The law of the count at the quantile u = F(t). Making one costs nothing, at any size.

    The recursion follows one later candidate. `others` counts the rest, so he is number `others` + 1.
    With `whole_plane` every count is kept. Otherwise only those that can occur.

    Attributes:
        scale: how many candidates the solver must reckon with. Its grids, limits and rounding errors follow this.
        top: how many counts of the others the recursion may need.
        tabulated: how many of them a table of all states has.
        distinct: any higher count has the values of this one. It is None if there is no such count.
    """

    scale: float
    top: int
    tabulated: int
    distinct: int | None
    has_formula = True  # whether `accept_value` is quick enough to need no table
    is_wide = False  # whether counts of very different sizes can occur at one time
    block = 160  # `expect` takes this many counts at a time
    few = 64  # up to this many counts, the steps of many nodes are computed together

    def __init__(self, problem: Problem, whole_plane: bool) -> None:
        self.problem = problem
        self.whole_plane = whole_plane

    @cached_property
    def layers(self) -> int:
        """How many numbers of hires left the recursion keeps apart."""
        return hire_layers(self.problem)

    @cached_property
    def every(self) -> Array:
        return np.arange(self.top + 1)

    @cached_property
    def floats(self) -> Array:
        return self.every.astype(float)

    @cached_property
    def log_factorial(self) -> Array:
        return gammaln(self.every + 1.0)

    @abstractmethod
    def accept_value(self, quantile: Array | float, count: Array) -> Array:
        """a(t, k) = E[k / N], given that k have come."""

    @abstractmethod
    def accept(self, node: Node) -> Array:
        """`accept_value` for each count of the others that is kept there."""

    @abstractmethod
    def intensity(self, node: Node) -> Array:
        """Candidates still to come, for each unit of quantile: for each count that is kept there, or one for all."""

    @abstractmethod
    def chance(self, quantile: Array | float, others: Array) -> Array:
        """P(this many of the others have arrived)."""

    @abstractmethod
    def at_most(self, quantile: Array, count: Array) -> Array:
        """P(no more than this many have arrived), of shape (quantiles, counts)."""

    @abstractmethod
    def can_end(self, count: Array) -> Array:
        """Whether N can be this count. No other occurs once all have arrived."""

    def is_above(self, size: float) -> bool:
        """Whether the optimum is nearer to the large-n limit than it is with this many candidates."""
        return self.scale > size

    @abstractmethod
    def _range(self, quantile: Array) -> tuple[Array, Array]:
        """The least and the most others that can have arrived."""

    @abstractmethod
    def _transition(self, start: Any, end: Any, now: Array, later: Array, new: Array) -> tuple[Array, Array, Array]:
        """How the count moves from quantile `start` to `end`: log P(k -> j) = source[k] + target[j] + jump[j - k].

        Returns those three terms, for the counts `now`, the counts `later` and the differences `new`.
        """

    @abstractmethod
    def _reach(self, later: Node, now: Node, low: int, high: int) -> tuple[float, float]:
        """The least and the most that the counts [low, high) can become between two nodes."""

    @abstractmethod
    def _carry(self, values: Array, later: Node, now: Node, sources: Array, targets: Array, new: Array) -> Array:
        """`expect` for one block of counts, from the `values` at its `targets`."""

    def _jump(self, rate: Any, new: Array) -> Array:
        """log(rate^j / j!), for j in `new`."""
        jump = new * np.log(np.maximum(rate, 1e-300)) - self.log_factorial.take(new, mode="clip")
        return np.where(new >= 0, jump, -1e9)

    def window(self, quantile: Array) -> tuple[Array, Array]:
        """The counts [low, high) that are kept at each quantile."""
        least, most = self._range(quantile)
        low, high = np.floor(least), np.ceil(most) + 1
        if self.whole_plane:
            low[:] = 0
            high += self.tabulated
        return np.maximum(low, 0).astype(int), np.minimum(high, self.top).astype(int)

    def seen(self, node: Node) -> Array:
        """What a candidate's gain is divided by: he is the best so far with chance one in this."""
        return self.floats[node.low + 1 : node.high + 1]

    def with_him(self, values: Array) -> Array:
        """values[k + 1], for each count k of the others."""
        shifted = np.zeros(values.size)
        shifted[:-1] = values[1:]
        return shifted

    def implicit(self, known: Array, own: Array, accept: Array, chance: Array | None) -> tuple[Array, Array]:
        """Solve R[k] = known[k] + own[k] chance[k] (accept[k] - R[k + 1]); return R and the term in brackets.

        The second term is for a candidate who arrives and leaves at the very start of the cell. The system is
        bidiagonal. For the optimum, `chance` is found by Howard's policy iteration, which settles from the top down.
        """
        if chance is not None:
            # On a coarse grid, counts far too low to occur can oscillate. Keep them from growing.
            reject = _bidiagonal(own * chance, known, accept)
            advantage = accept - self.with_him(reject)
            return np.minimum(np.maximum(reject, ZERO), ONE), np.minimum(np.maximum(advantage, MINUS_ONE), ONE)
        choice = accept > self.with_him(known)
        for _ in range(known.size + 1):
            reject = _bidiagonal(own * choice, known, accept)
            advantage = accept - self.with_him(reject)
            before = choice
            choice = advantage > ZERO
            if choice.tobytes() == before.tobytes() or np.abs(advantage[choice != before]).max() <= 1e-13:
                break
        return reject, advantage

    def steps(self, later: Sequence[Node], now: Sequence[Node]) -> list[Step]:
        """For each pair of nodes, the function that is `expect` between them.

        With few counts NumPy's cost for each call rules, so the whole matrices of all the pairs are made at once.
        """
        size = max(node.high for node in later)
        if size > self.few or any(node.low for node in later):
            return [partial(self.expect, later=one, now=other) for one, other in zip(later, now, strict=True)]
        count = np.arange(size)
        new = np.arange(1 - size, size)
        start, end = (np.array([node.quantile for node in nodes])[:, None] for nodes in (now, later))
        source, target, jump = self._transition(start, end, count, count, new)
        step = jump.take(count[:, None] - count + size - 1, axis=1)
        step += target[..., None]
        step += source[..., None, :]
        np.exp(np.maximum(step, LEAST_LOG, out=step), out=step)
        return [
            methodcaller("dot", matrix[: one.high, : other.high])
            for matrix, one, other in zip(step, later, now, strict=True)
        ]

    def expect(self, values: Array, later: Node, now: Node) -> Array:
        """E[values(count later) | count now]: from (rows, counts kept later) to (rows, counts kept now).

        That is a product with the matrix of `_transition`, which is never made whole. It is a narrow band, so it is
        applied a block of counts at a time.
        """
        _, first, stop = later
        _, low, high = now
        result = np.empty((values.shape[0], high - low))
        block = self.block if high - low > 1.5 * self.block else high - low
        for a in range(low, high, block):
            b = min(a + block, high)
            # The counts a..b reach only c..d.
            least, most = self._reach(later, now, a, b)
            c = min(max(first, a, int(least)), stop - 1)
            d = max(min(stop, int(most) + 1), c + 1)
            counts = self.every[a:b], self.every[c:d], np.arange(c - b + 1, d - a)
            result[:, a - low : b - low] = self._carry(values[:, c - first : d - first], later, now, *counts)
        return result
