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

from sdsp_baselines.solver.grid import Grid
from sdsp_gym.problem import SAME_TIME, Array, Distribution, Piecewise

CHUNK = 32


class Chunk(NamedTuple):
    """Weights of the departure cells from `start` on. A row is a cell with arrivals, counted among such cells.

    `lower[c, r]` and `upper[c, r]` are P(arrive in row `first_row + r`, leave in cell `start + c`), split by end.
    Earlier rows cannot wait this long.
    """

    start: int
    first_row: int
    lower: Array
    upper: Array

    def with_unit_rows(self, rows: int) -> Chunk:
        """In place of the first `rows`, a row for each end of each cell, whose whole weight is on that end."""
        lower, upper = np.split(np.eye(2 * len(self.lower)), 2)
        return self._replace(lower=np.c_[lower, self.lower[:, rows:]], upper=np.c_[upper, self.upper[:, rows:]])


class Waits:
    """G on [0, 1] as a piecewise linear function with jumps. A smooth G is sampled `parts` times finer as grids are."""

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
            end = int(np.searchsorted(rows, stop))
            first = min(int(np.searchsorted(latest, grid.time[start])), end)
            yield Chunk(start, first, *self._weights(grid, table, rows[first:end], np.arange(start, stop + 1)))

    def table(self, parts: int) -> tuple[Array, ...]:
        """For each piece: its start, G there, G's slope, and G's first and second integral up to there."""
        x = self.knots
        if isinstance(self.wait, Piecewise):
            value = self.wait.cdf(x)
            i = np.maximum(np.searchsorted(self.wait.starts, x, side="right") - 1, 0)
            inside = (x >= self.wait.starts[i]) & (x < self.wait.ends[i])
            slope = inside * np.diff(self.wait.levels)[i] / np.maximum(self.wait.widths[i], SAME_TIME)
        else:
            x = np.unique(np.r_[(x[:-1, None] + np.diff(x)[:, None] * np.arange(4 * parts) / (4 * parts)).ravel(), 1.0])
            value = self.wait.cdf(x)
            slope = np.r_[np.diff(value) / np.diff(x), 0.0]
        h, g, s = np.diff(x), value[:-1], slope[:-1]
        once = np.r_[0.0, np.cumsum(h * (g + h * s / 2))]
        twice = np.r_[0.0, np.cumsum(h * (once[:-1] + h * (g / 2 + h * s / 6)))]
        return x, value, slope, once, twice

    def staying(self, table: tuple[Array, ...], longer: Array, shorter: Array) -> tuple[Array, Array]:
        """P(wait >= w) at both ends of each stretch of w, as a line with its true mean. So jumps inside do no harm."""
        width = float(longer[0] - shorter[0])
        if width < 1e-7:
            stay = 1 - self.wait.cdf((longer + shorter) / 2 - (0 if width else SAME_TIME))
            return stay, stay
        w = np.minimum(shorter + width * np.array([0, 0.25, 0.75, 1])[:, None], 1.0)
        x, g, s, once, _ = (column.take(np.searchsorted(table[0], w, side="right") - 1) for column in table)
        x = w - x
        once, g = once + x * (g + x * s / 2), g + x * s
        mean, fall = 1 - (once[3] - once[0]) / width, g[2] - g[1]
        return mean - fall, mean + fall

    def _weights(self, grid: Grid, table: tuple[Array, ...], rows: Array, nodes: Array) -> tuple[Array, Array]:
        """A `Chunk`'s `lower` and `upper`, for arrivals in the cells `rows` and departures between the `nodes`.

        Let H(d) be the chance that one who arrives evenly in a cell [a, b] has left by time d. With G1 and G2 for the
        first and second integrals of G,

            H(d) = (G1(d - a) - G1(d - b)) / (b - a)                                      `gone`, at each node

        and the mean of H over a cell of departure is the same difference of G2, differenced again in d (`mean`).
        Integrating by parts, a gain that is linear in that cell weighs its lower end by mean - H(lower end), and its
        upper end by H(upper end) - mean. Both are multiplied by the chance of arriving in [a, b].
        """
        time = grid.time
        edges = np.unique(time[np.r_[rows, rows + 1]])
        opens, closes = np.searchsorted(edges, time[rows]), np.searchsorted(edges, time[rows + 1])
        lags = np.maximum(time[nodes, None] - edges, 0.0)
        piece = np.searchsorted(table[0], lags, side="right") - 1
        x, g, s, once, twice = (column.take(piece) for column in table)
        x = lags - x
        twice += x * (once + x * (g / 2 + x * s / 6))
        once += x * (g + x * s / 2)
        g += x * s

        # Each difference quotient gives way to a plain value where its step is so small that rounding would rule.
        lag, spread, span = lags[:, opens], time[rows + 1] - time[rows], np.diff(time[nodes])[:, None]
        with np.errstate(all="ignore"):
            gone = np.where(spread > 1e-7 * lag, (once[:, opens] - once[:, closes]) / spread, g[:, closes])
            if (atoms := grid.is_point[rows]).any():
                side = np.where(grid.is_point[nodes - 1], SAME_TIME, -SAME_TIME) * (self.wait.atoms.size > 0)
                gone[:, atoms] = self.wait.cdf(lag[:, atoms] + side[:, None])
            gone[nodes == grid.cells] = 1.0
            gone[nodes[:, None] <= rows] = 0.0
            before, after = gone[:-1], gone[1:]
            mean = np.where(
                (spread < span) & (span > 1e-9 * lag[1:]), np.diff(once[:, opens], axis=0) / span, (before + after) / 2
            )
            area = spread * span
            second = np.diff(twice[:, opens] - twice[:, closes], axis=0) / area
            mean = np.where(area > np.maximum(1e-11 * lag[1:] ** 2, 1e-280), second, mean)
        mean = np.where(grid.is_point[nodes[:-1], None], before, np.clip(mean, before, after))
        mass = grid.quantile[rows + 1] - grid.quantile[rows]
        return (mean - before) * mass, (after - mean) * mass
