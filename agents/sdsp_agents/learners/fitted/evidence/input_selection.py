"""Choose the inputs by forward stepwise selection, and then check the early choices by backward elimination.

Each step fits a network on the columns chosen so far, and adds the one on which its residuals depend most.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

import numpy as np

from sdsp_agents.learners.fitted.evidence.significance import z_statistic
from sdsp_agents.learners.fitted.sources import Decisions
from sdsp_gym.problem import Array

RANKS = 1024  # the levels into which a column is cut
GROUP = 32  # nodes, on average
TRIED = 3.0  # the z at which a column is added on trial
# Of each row of residuals. Where an outcome is certain, the slightest misfit would otherwise be significant.
LEAST_NOISE = np.array([0.08, 0.08, 0.01])


@dataclass(frozen=True)
class Round:
    """A network on the columns `given` was fitted, and its residuals had these `z` against other columns."""

    given: tuple[int, ...]
    z: dict[int, float]
    verdict: str  # "added", "stopped", "kept" or "dropped"
    column: int | None


class Tester:
    """Do residuals depend on a column, once the given ones are held fixed?

    A network's misfit is a function of the given columns, and would pass for the effect of anything correlated with
    them. So nodes that nearly agree in the given columns form a group, and in each group a plane is partialled out of
    both the residuals and the column. The test is of the covariance of what is left. Nodes of one episode share their
    luck, so its variance is cluster-robust: it is taken between episodes. `pace` is as in `link.py`.
    """

    def __init__(self, decisions: Decisions, pace: float = 1.0) -> None:
        self.inputs = decisions.inputs
        self.starts = decisions.clusters()
        self.noise = LEAST_NOISE * pace**0.5
        self.ranks = [_ranks(values) for values in self.inputs]

    def z(self, residuals: Array, given: Sequence[int], columns: Sequence[int]) -> dict[int, float]:
        """For each of `columns`, the joint evidence that `residuals` (outputs, nodes) follow a cubic in its rank."""
        groups = _Groups(self.inputs[list(given)], [self.ranks[column] for column in given])
        left = [groups.beyond(one) for one in residuals]
        found = {}
        for column in columns:
            u = self.ranks[column] * (2 / RANKS) - 1
            top = self.inputs[column] == self.inputs[column].max()
            # Values can jump at a point mass on the end of a range, such as a deadline.
            jumps = [top] if np.count_nonzero(top) >= GROUP else []
            shapes = np.stack([groups.beyond(shape) for shape in (u, u * u, u * u * u, *jumps)])
            sums = np.stack([np.add.reduceat(shape * one, self.starts) for shape in shapes for one in left])
            spread = sums - sums.mean(axis=1, keepdims=True)
            covariance = spread @ spread.T + np.kron(shapes @ shapes.T, np.diag(self.noise[: len(left)] ** 2))
            found[column] = z_statistic(sums.sum(axis=1), covariance, least=1e-9 * u.size)
        return found


class _Groups:
    """Nodes, grouped by the quantiles of some columns. Each end of a column's range is a group of its own."""

    def __init__(self, inputs: Array, ranks: Sequence[Array]) -> None:
        nodes = inputs.shape[1]
        bins = min(max(int((nodes / GROUP) ** (1 / max(len(ranks), 1))), 1), RANKS)
        self.group = np.zeros(nodes, np.intp)
        for values, rank in zip(inputs, ranks, strict=True):
            key = self.group * (bins + 2) + rank * bins // RANKS + (values > values.min()) + (values == values.max())
            self.group = (np.cumsum(np.bincount(key) > 0) - 1).take(key)  # numbered again, with no gaps
        self.sizes = np.bincount(self.group)
        self.axes: list[Array] = []  # orthonormal within each group
        for values in inputs:
            axis = self.beyond(values.astype(float))
            self.axes.append(axis / np.sqrt(np.bincount(self.group, axis * axis) + 1e-12).take(self.group))

    def beyond(self, values: Array) -> Array:
        """What is left after a least-squares plane in each group."""
        values = values - (np.bincount(self.group, values) / self.sizes).take(self.group)
        for axis in self.axes:
            values -= axis * np.bincount(self.group, axis * values).take(self.group)
        return values


def _ranks(values: Array) -> Array:
    """From 0 to RANKS - 1. Equal values share the middle of their ranks, which sets a point mass apart."""
    knots = np.quantile(values[: 64 * RANKS], np.arange(1, RANKS) / RANKS, method="lower")
    middle = (np.searchsorted(knots, knots, "left") + np.searchsorted(knots, knots, "right")) // 2
    below = np.searchsorted(knots, values)
    at = np.minimum(below, knots.size - 1)
    return np.where(knots[at] == values, middle[at], below).astype(np.int32)


def choose(
    tester: Tester, residuals_given: Callable[[Sequence[int]], Generator[int, None, Array]], least_z: float
) -> Generator[int, None, tuple[list[int], list[Round]]]:
    """The columns in the order chosen, and the evidence. It passes on what the fits yield, so it can be stopped."""
    chosen: list[int] = []
    rounds = []
    unused = list(range(len(tester.ranks)))
    while unused:
        residuals = yield from residuals_given(chosen)
        z = tester.z(residuals, chosen, unused)
        best = max(unused, key=z.__getitem__)
        if z[best] <= min(least_z, TRIED):
            rounds.append(Round(tuple(chosen), z, "stopped", None))
            break
        rounds.append(Round(tuple(chosen), z, "added", best))
        chosen.append(best)
        unused.remove(best)
    # An early choice may only have stood in for later ones, and hidden their evidence.
    sure = [found.column for found in rounds if found.column is not None and found.z[found.column] > least_z]
    for column in [column for column in chosen if column != chosen[-1] or column not in sure]:
        others = [other for other in chosen if other != column]
        residuals = yield from residuals_given(others)
        z = tester.z(residuals, others, [column])
        is_kept = z[column] > least_z
        rounds.append(Round(tuple(others), z, "kept" if is_kept else "dropped", column))
        if not is_kept:
            chosen = others
    return chosen, rounds
