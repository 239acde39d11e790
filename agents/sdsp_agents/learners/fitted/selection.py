"""Choose the inputs: add the column that says most about the residuals, until none says anything."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

import numpy as np

from sdsp_agents.learners.fitted.decisions import Decisions
from sdsp_agents.learners.fitted.significance import z_score
from sdsp_gym.problem import Array

RANKS = 1024
CELL = 32  # nodes, on average
TRIED = 3.0  # the z at which a column is added on trial
LEAST_NOISE = 0.08  # where an outcome is certain, the slightest misfit would otherwise be significant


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
    them. So the given columns are cut into small cells, and in each a plane is taken out of both the residuals and
    the column. Nodes of one episode share their luck, so the variance is taken between episodes.
    """

    def __init__(self, decisions: Decisions) -> None:
        self.inputs, self.starts = decisions.inputs, decisions.first.nonzero()[0]
        self.ranks = [_ranks(values) for values in self.inputs]

    def z(self, residuals: Array, given: Sequence[int], columns: Sequence[int]) -> dict[int, float]:
        cells = _Cells(self.inputs[list(given)], [self.ranks[column] for column in given])
        left, found = [cells.beyond(one) for one in residuals], {}
        for column in columns:
            u = self.ranks[column] * (2 / RANKS) - 1
            shapes = np.stack([cells.beyond(shape) for shape in (u, u * u, u * u * u)])
            scores = np.stack([np.add.reduceat(shape * one, self.starts) for shape in shapes for one in left])
            covariance = scores @ scores.T + LEAST_NOISE**2 * np.kron(shapes @ shapes.T, np.eye(len(left)))
            found[column] = z_score(scores.sum(axis=1), covariance, least=1e-9 * u.size)
        return found


class _Cells:
    """A grid on the quantiles of some columns, in which each end of a range is a cell of its own."""

    def __init__(self, inputs: Array, ranks: Sequence[Array]) -> None:
        nodes = inputs.shape[1]
        bins = min(max(int((nodes / CELL) ** (1 / max(len(ranks), 1))), 1), RANKS)
        self.cell = np.zeros(nodes, np.intp)
        for values, rank in zip(inputs, ranks, strict=True):
            key = self.cell * (bins + 2) + rank * bins // RANKS + (values > values.min()) + (values == values.max())
            self.cell = (np.cumsum(np.bincount(key) > 0) - 1).take(key)
        self.sizes = np.bincount(self.cell)
        self.axes: list[Array] = []  # orthonormal within each cell
        for values in inputs:
            axis = self.beyond(values.astype(float))
            self.axes.append(axis / np.sqrt(np.bincount(self.cell, axis * axis) + 1e-12).take(self.cell))

    def beyond(self, values: Array) -> Array:
        """What is left after a least-squares plane in each cell."""
        values = values - (np.bincount(self.cell, values) / self.sizes).take(self.cell)
        for axis in self.axes:
            values -= axis * np.bincount(self.cell, axis * values).take(self.cell)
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
    while unused := [column for column in range(len(tester.ranks)) if column not in chosen]:
        z = tester.z((yield from residuals_given(chosen)), chosen, unused)
        best = max(unused, key=z.__getitem__)
        if z[best] <= min(least_z, TRIED):
            rounds.append(Round(tuple(chosen), z, "stopped", None))
            break
        rounds.append(Round(tuple(chosen), z, "added", best))
        chosen.append(best)
    # An early choice may only have stood in for later ones, and hidden their evidence.
    sure = [found.column for found in rounds if found.column is not None and found.z[found.column] > least_z]
    for column in [column for column in chosen if column != chosen[-1] or column not in sure]:
        others = [other for other in chosen if other != column]
        z = tester.z((yield from residuals_given(others)), others, [column])
        rounds.append(Round(tuple(others), z, "kept" if z[column] > least_z else "dropped", column))
        chosen = chosen if z[column] > least_z else others
    return chosen, rounds
