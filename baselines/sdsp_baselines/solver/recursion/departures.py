"""When those who arrive in one cell of a grid leave.

Within a cell the recursion takes gains as linear, so all it needs of the waiting distribution G is the mass that
leaves in each cell, split between the cell's two ends. With arrivals even within a cell, these are differences of
G's first and second integrals. This is product integration: it is exact for point masses and for waits far shorter
than a cell.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdsp_baselines.solver.recursion.grid import Grid
from sdsp_gym.problem import SAME_TIME, Array, Distribution, Piecewise

CHUNK = 32  # cells


class Pieces(NamedTuple):
    """G, piece by piece: where each starts, and there G, its slope, and its first and second integral."""

    start: Array
    value: Array
    slope: Array
    once: Array
    twice: Array

    def at(self, waits: Array) -> Iterator[Array]:
        """The five fields, of the piece that each wait falls in."""
        piece = self.start[1:].searchsorted(waits, side="right")
        return (field.take(piece) for field in self)


class Chunk(NamedTuple):
    """Weights of some consecutive cells of departure. A row is a cell with arrivals, counted among such cells.

    P(arrive in row `first_row + r`, leave in `cells[c]`) is split between that cell's ends, and kept by node: the lower
    end's part is `weights[c, r, 0]`, and the upper end's is `weights[c + 1, r, 1]`. Earlier rows cannot wait this long.
    The first `early` rows lie before these cells. The last row stands for all that lie after them, and is 0.
    """

    cells: Array
    first_row: int
    early: int
    weights: Array

    @property
    def leaving(self) -> Array:
        """The chance of leaving in each cell, split between its ends."""
        total = np.ones(self.weights.shape[1]) @ self.weights
        return np.array((total[:-1, 0], total[1:, 1])).T

    def with_unit_rows(self) -> tuple[Array, Array]:
        """`weights` with, in place of the early rows, one for each side of each node, whose whole weight is there.

        Also gives the matrix that makes the early rows out of those.
        """
        nodes = len(self.weights)
        early = self.weights[:, : self.early]
        units = np.eye(2 * nodes).reshape(2, nodes, -1).transpose(1, 2, 0)
        return np.concatenate([units, self.weights[:, self.early :]], axis=1), np.concatenate(early.T, axis=1)


class Waits:
    """G on [0, 1] as a piecewise linear function with jumps. A smooth G is sampled `parts` times finer as grids are.

    `reach` is the longest wait that is not negligible.
    """

    def __init__(self, wait: Distribution) -> None:
        self.wait = wait
        knots = np.r_[0.0, wait.knots, 1.0]
        self.reach = wait.high
        if not isinstance(wait, Piecewise):
            tail = 0.5 ** np.r_[6:16, 16:48:2]
            quantiles = wait.ppf(np.r_[np.arange(1, 32) / 32, tail, 1 - tail])
            knots = np.r_[knots, np.arange(16) / 16, 0.5 ** np.arange(5, 40), quantiles[quantiles > 1e-100]]
            self.reach = float(quantiles[-1]) if np.isfinite(quantiles[-1]) else wait.high
        self.knots = np.unique(np.clip(knots, 0, 1))

    def chunks(self, grid: Grid, parts: int) -> Iterator[Chunk]:
        """The weights of all the cells, a few at a time, from t = 1 backward."""
        table = self.table(parts)
        rows = np.flatnonzero(np.diff(grid.quantile) > 0)
        latest = grid.time[rows + 1] + self.reach + 2 * SAME_TIME
        for stop in range(grid.cells, 0, -CHUNK):
            start = max(stop - CHUNK, 0)
            nodes = np.arange(start, stop + 1)
            own, end = rows.searchsorted((start, stop)).tolist()
            first = min(int(latest.searchsorted(grid.time[start])), end)
            yield Chunk(nodes[:-1], first, own - first, self._weights(grid, table, rows[first:end], nodes))

    def table(self, parts: int) -> Pieces:
        x = self.knots
        if isinstance(self.wait, Piecewise):
            value = self.wait.cdf(x)
            i = np.maximum(np.searchsorted(self.wait.starts, x, side="right") - 1, 0)
            inside = (x >= self.wait.starts[i]) & (x < self.wait.ends[i])
            slope = inside * np.diff(self.wait.levels)[i] / np.maximum(self.wait.widths[i], SAME_TIME)
        else:
            finer = x[:-1, None] + np.diff(x)[:, None] * np.arange(4 * parts) / (4 * parts)
            x = np.union1d(finer, 1.0)
            value = self.wait.cdf(x)
            slope = np.r_[np.diff(value) / np.diff(x), 0.0]
        h = np.diff(x)
        g, s = value[:-1], slope[:-1]
        once = np.r_[0.0, np.cumsum(h * (g + h * s / 2))]
        twice = np.r_[0.0, np.cumsum(h * (once[:-1] + h * (g / 2 + h * s / 6)))]
        return Pieces(x, value, slope, once, twice)

    def staying(self, table: Pieces, longer: Array, shorter: Array) -> tuple[Array, Array]:
        """P(wait >= w) at both ends of each stretch of w, as a line with its true mean. So jumps inside do no harm."""
        width = float(longer[0] - shorter[0])
        if width < 1e-7:
            stay = 1 - self.wait.cdf((longer + shorter) / 2 - (0 if width else SAME_TIME))
            return stay, stay
        w = np.minimum(shorter + width * np.array([0, 0.25, 0.75, 1])[:, None], 1.0)
        x, g, s, once, _ = table.at(w)
        x = w - x
        once += x * (g + x * s / 2)
        g += x * s
        mean = 1 - (once[3] - once[0]) / width
        fall = g[2] - g[1]
        return mean - fall, mean + fall

    def _weights(self, grid: Grid, table: Pieces, rows: Array, nodes: Array) -> Array:
        """A `Chunk`'s `weights`, for arrivals in the cells `rows` and departures between the `nodes`.

        Let H(d) be the chance that one who arrives evenly in a cell [a, b] has left by time d. With G1 and G2 for the
        first and second integrals of G,

            H(d) = (G1(d - a) - G1(d - b)) / (b - a)                                      `gone`, at each node

        and the mean of H over a cell of departure is the same difference of G2, differenced again in d (`mean`).
        Integrating by parts, a gain that is linear in that cell weighs its lower end by mean - H(lower end), and its
        upper end by H(upper end) - mean. Both are multiplied by the chance of arriving in [a, b].
        """
        time = grid.time
        starts, stops = time[rows], time[rows + 1]
        edges = np.union1d(starts, stops)
        opens, closes = edges.searchsorted(starts), edges.searchsorted(stops)
        lags = np.maximum(time[nodes] - edges[:, None], 0.0)
        # G and its integrals at each lag, by Taylor's formula from the start of its piece.
        x, g, s, once, twice = table.at(lags)
        x = lags - x
        s *= x
        twice += x * (once + x * (g / 2 + s / 6))
        once += x * (g + s / 2)
        g += s

        # Each difference quotient gives way to a plain value where its step is so small that rounding would rule.
        lag = lags[opens]
        opening = once[opens]
        spread = (stops - starts)[:, None]
        span = _change(time[nodes])
        is_point = grid.is_point[nodes[:-1]]
        with np.errstate(all="ignore"):
            gone = np.where(spread > 1e-7 * lag, (opening - once[closes]) / spread, g[closes])
            atoms = grid.is_point[rows]
            if atoms.any():
                side = np.where(grid.is_point[nodes - 1], SAME_TIME, -SAME_TIME) * (self.wait.atoms.size > 0)
                gone[atoms] = self.wait.cdf(lag[atoms] + side)
            gone[:, nodes == grid.cells] = 1.0
            gone[nodes <= rows[:, None]] = 0.0
            before, after = gone[:, :-1], gone[:, 1:]
            lag = lag[:, 1:]
            area = spread * span
            mean = _change(twice[opens] - twice[closes]) / area
            is_tiny = area <= np.maximum(1e-11 * lag**2, 1e-280)
            if is_tiny.any():
                plain = np.where((spread < span) & (span > 1e-9 * lag), _change(opening) / span, (before + after) / 2)
                mean = np.where(is_tiny, plain, mean)
        mean = np.minimum(np.maximum(mean, before), after)
        mean[:, is_point] = before[:, is_point]
        mass = (grid.quantile[rows + 1] - grid.quantile[rows])[:, None]
        weights = np.zeros((2, rows.size + 1, nodes.size))
        weights[0, :-1, :-1] = (mean - before) * mass
        weights[1, :-1, 1:] = (after - mean) * mass
        return weights.T


def _change(values: Array) -> Array:
    """`np.diff`, without the checks that cost more than it does here."""
    return values[..., 1:] - values[..., :-1]
