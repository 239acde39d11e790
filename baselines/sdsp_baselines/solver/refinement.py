"""Halve the grid until the answer is good to a tolerance, and say how good it is."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from tqdm import tqdm

from sdsp_baselines.solver.recursion import Grid, Grids, ReviewGrids
from sdsp_gym.problem import Array, InputError, number, warn

MANY_CELLS = 400  # past this, two grids are enough to estimate the error
QUIET_SECONDS = 2.0

Tick = Callable[[int], object]


class ToleranceWarning(RuntimeWarning):
    """The finest grid did not reach the tolerance. The result's `error` is what it did reach."""


def check_tolerance(tolerance: Any) -> float:
    return number("tolerance", tolerance, 1e-15, 1)


_SHOWING = ContextVar("showing progress", default=True)


@contextmanager
def showing_progress(show: bool) -> Iterator[None]:
    """With `show=False`, no bar appears for anything computed inside."""
    token = _SHOWING.set(show and _SHOWING.get())
    try:
        yield
    finally:
        _SHOWING.reset(token)


@contextmanager
def progress_bar(activity: str, show: bool = True) -> Iterator[Callable[[Grid], Tick]]:
    """Yields a function to call before each pass. Nothing shows for quick work."""
    show = show and _SHOWING.get()
    shape = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, delay=QUIET_SECONDS, mininterval=0.5, leave=False, disable=not show, bar_format=shape) as bar:

        def begin(grid: Grid) -> Tick:
            bar.n = bar.last_print_n = 0
            bar.total = grid.cells
            bar.miniters = 1
            bar.set_description_str(f"{activity}, grid of {grid.cells:,}", refresh=False)
            return bar.update

        yield begin


def refine(
    measure: Callable[[Grid, int], Any],
    grids: Grids | ReviewGrids,
    tolerance: float,
    size: float,
    *,
    smooth: bool = True,
    misfit: Callable[[], float] = float,
    floor: float = 0.0,
    most_cells: float = np.inf,
) -> tuple[Array, float, int]:
    """Richardson extrapolation of `measure(grid, parts)`, whose error is of second order if `smooth`.

    Returns the value, its error, and the `parts` of the last grid.
    Two more errors are added that no change between grids reveals: `misfit()` for the latest grid, and a fixed `floor`.
    """
    most_cells = min(most_cells, (24_000 if grids.base.period else 12_000) * min(1.0, (100 / size) ** 0.25))
    rounding = rounding_error(size) + floor
    values: list[Array] = []
    parts = 1
    coarser = grids.base
    # With no warning a policy's switches can outnumber the other nodes, and then coarse grids would save nothing.
    while coarser.period and parts < 32 and 4 * parts * coarser.cells < grids.refined(1).cells:
        parts *= 2
    while True:
        grid = grids.refined(parts)
        values.append(np.asarray(measure(grid, parts)))
        value, errors = extrapolate(values, smooth=smooth)
        is_too_early = len(values) < 3 and grid.cells <= MANY_CELLS
        error = np.inf if is_too_early else float(errors.max())
        error += _unseen(coarser, grid) + misfit() + rounding
        if error <= tolerance:
            return value, error, parts
        # A misfit is sure to fall with the grid, and most cells are then gaps, which are cheap.
        is_finest = 2 * grid.cells > most_cells * (4 if 2 * misfit() > error and not grid.period else 1)
        if np.isfinite(error) and (is_finest or error < 2 * rounding or parts >= 512):
            warn_missed(tolerance, error)
            return value, error, parts
        parts *= 2
        coarser = grid


def rounding_error(size: float) -> float:
    return 1e-11 + 2e-12 * size  # log-factorials lose digits as they grow


def warn_missed(tolerance: float, error: float) -> None:
    message = f"Could not reach the tolerance {tolerance:.1e}: the result is good to {error:.1e}, as `error` says."
    warn(message, ToleranceWarning)


def extrapolate(values: list[Array], *, smooth: bool) -> tuple[Array, Array]:
    """From the values of ever finer grids: the best estimate of each element, and a cautious estimate of its miss.

    One change between grids can be small by luck, since kinks fall at random within cells. So the bound also uses
    the change before it, scaled down by the order of convergence, and a safety factor.
    """
    if not np.isfinite(values[-1]).all():
        raise InputError("The recursion met a value that is not finite. Check the distributions' cdf and ppf.")
    if len(values) < 2:
        return values[-1], np.full(values[-1].shape, np.inf)
    raw = np.array(values)
    improved = raw[1:] + np.diff(raw, axis=0) / 3
    changes = np.abs(np.diff(improved if smooth and len(values) > 3 else raw, axis=0))
    earlier = changes[-2] / (4 if smooth else 1.5) if len(changes) > 1 else 0.0
    return improved[-1], 4 * np.maximum(changes[-1], earlier)


def _unseen(coarser: Grid, grid: Grid) -> float:
    """The trapezoid error of cells that the last refinement left whole, since no change reveals it."""
    old = np.isin(grid.quantile, coarser.quantile)
    whole = old[:-1] & old[1:] & ~grid.is_point
    return float(np.sum(np.diff(grid.quantile)[whole] ** 3)) / 2
