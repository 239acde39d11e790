"""Advice on where to accept, as a table. Asking the network at every step would take a fifth of the whole run."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sdsp_agents.learners.fitted.sources.decisions import Advice
from sdsp_gym.problem import Array

CELLS = 4096


def tabulated(function: Callable[[Array], Array], columns: Sequence[int], low: Array, high: Array) -> Advice:
    """`function` of (columns, states), read at the nearest point of an even grid from `low` to `high`."""
    sides = min(int(CELLS ** (1 / max(len(columns), 1)) + 0.01), 64)
    strides = sides ** np.arange(len(columns))
    step = np.maximum(high - low, 1e-9)[:, None] / max(sides - 1, 1)
    points = np.arange(sides ** len(columns)) // strides[:, None] % sides  # (columns, states), counted in steps
    table = function(low[:, None] + step * points)
    start, scale, places = (x.astype(np.float32) for x in (low[:, None], 1 / step, strides))

    def advice(observations: Array) -> Array:
        cell = np.rint((observations.T[columns] - start) * scale).clip(0, sides - 1)
        return table.take((places @ cell).astype(np.intp))

    return advice
