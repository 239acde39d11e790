"""The backward recursion, for the optimum and for any policy pi. docs/theory.md derives it.

g(d, j) = pi(d, j) (a(d, j) - R(d, j)) / j                 for the optimum, pi = 1 where a > R
R(t, k) = intensity(t, k) E[ 1{A > t} g(D, K + 1) ]        K: the count of the others at D, given k at t
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg.blas import dtbsv
from threadpoolctl import ThreadpoolController

from sdsp_baselines.solver.counts import Counts, accept_value
from sdsp_baselines.solver.departures import Waits
from sdsp_baselines.solver.grid import Grid
from sdsp_gym.problem import Array

# Given cells and the windows of all nodes: for each cell, pi at its lower and its upper end, over that end's window.
CellPolicy = Callable[[Grid, range, Array, Array], list[tuple[Array, Array]]]


@dataclass(frozen=True)
class Sweep:
    """`reject[i][k - low[i]]` is R at node i. `leaving[c]` is P(D in cell c), split between the cell's two ends."""

    grid: Grid
    low: Array
    reject: list[Array]
    leaving: Array

    @property
    def value(self) -> float:
        return float(self.reject[0][0])


@cache
def _blas() -> Any:
    return ThreadpoolController()


def sweep(
    counts: Counts, waits: Waits, grid: Grid, parts: int, policy: CellPolicy | None, tick: Callable[[int], object]
) -> Sweep:
    """One pass from t = 1 to 0 by the trapezoid rule. `policy=None` is the optimum. `tick` is told of cells done."""
    # The products are small. More threads gain little, and lose much when other processes want the cores.
    with _blas().limit(limits=1, user_api="blas"):
        return _sweep(counts, waits, grid, parts, policy, tick)


def _sweep(
    counts: Counts, waits: Waits, grid: Grid, parts: int, policy: CellPolicy | None, tick: Callable[[int], object]
) -> Sweep:
    lows, highs = counts.window(grid.quantile)
    nodes = list(zip(grid.quantile.tolist(), lows.tolist(), highs.tolist(), strict=True))
    others = np.arange(lows[-1], highs[-1])
    accept = accept_value(counts.problem, 1.0, others + 1)
    reject = np.zeros(others.size)
    edge = accept / (others + 1)  # (a - R) / j at j = k + 1
    rejects, leaving = [reject], np.zeros((grid.cells, 2))

    # A row of `owed` is E[1{A in one cell, D after now} g(D, K + 1) | k now]. The last row sums the cells after now.
    first_row = int(np.count_nonzero(np.diff(grid.quantile)))
    owed = np.zeros((1, others.size))
    for chunk in waits.chunks(grid, parts):
        owed = np.concatenate([np.zeros((first_row - chunk.first_row, owed.shape[1])), owed])
        first_row = chunk.first_row
        cells = range(chunk.start, chunk.start + len(chunk.lower))
        leaving[cells] = np.stack([chunk.lower.sum(axis=1), chunk.upper.sum(axis=1)], axis=1)
        choices = policy(grid, cells, lows, highs) if policy else None
        for i in reversed(range(len(cells))):
            now, later = nodes[chunk.start + i], nodes[chunk.start + i + 1]
            rows = len(owed) - 1
            gain = choices[i][1] * edge if choices else np.maximum(edge, 0)
            owed[:rows] += chunk.upper[i, :rows, None] * gain
            if now[0] < later[0]:
                owed[-2] += owed[-1]
                owed = counts.expect(owed[:-1], later, now)
                others = np.arange(now[1], now[2])
                accept = accept_value(counts.problem, now[0], others + 1)
                intensity = counts.intensity(now[0], others)
                own = intensity * chunk.lower[i, rows - 1] / (others + 1)
                reject, advantage = _implicit(intensity * owed[-1], own, accept, choices[i][0] if choices else None)
                edge = advantage / (others + 1)
            gain = choices[i][0] * edge if choices else np.maximum(edge, 0)
            owed[:rows] += chunk.lower[i, :rows, None] * gain
            rejects.append(reject)
        tick(len(cells))
    return Sweep(grid, lows, rejects[::-1], leaving)


def _implicit(known: Array, own: Array, accept: Array, chance: Array | None) -> tuple[Array, Array]:
    """Solve R[k] = known[k] + own[k] chance[k] (accept[k] - R[k + 1]); return R and the bracket.

    The second term is for a candidate who arrives and leaves at the very start of the cell. The system is
    bidiagonal. For the optimum, `chance` is found by policy iteration, which settles from the top count down.
    """
    band = np.empty((known.size, 2))
    advantage = accept.copy()
    advantage[:-1] -= known[1:]
    for _ in range(known.size + 1):
        choice = advantage > 0 if chance is None else chance
        weight = own * choice
        band[1:, 0] = weight[:-1]
        reject = dtbsv(1, band.T, known + weight * accept, diag=1, overwrite_x=1)
        advantage[:-1] = accept[:-1] - reject[1:]
        if chance is not None:
            # On a coarse grid, counts far too low to occur can oscillate. Keep them from growing.
            return reject.clip(0, 1), advantage.clip(-1, 1)
        if not (np.abs(advantage[(advantage > 0) != choice]) > 1e-13).any():
            break
    return reject, advantage
