"""What all figures share. They use no pyplot, so they need no screen and leave the caller's plots alone."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from sdsp_baselines.grading import runs_of
from sdsp_gym.problem import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, GREY, RULE, GRID = "#1c2430", "#6b7482", "#b8bfca", "#e1e5ea"  # from dark to light
BLUE, PALE, ORANGE, GREEN = "#1f6fc4", "#cfe3f7", "#e07b1a", "#00795a"
RIGHT_EDGE = 1.008  # of the time axis, so that what happens at t = 1 can be seen


@contextmanager
def own_style() -> Iterator[None]:
    """Matplotlib's defaults, whatever style the caller has set.

    Artists read the style as they are made and again as they are saved, so this must span all from `new_figure` to
    `as_png` or `as_vectors`: put `@own_style()` on the function that calls both.
    """
    from matplotlib import style

    with style.context("default"):
        yield


def new_figure(width: float, height: float, columns: int = 1) -> tuple[Figure, list[Axes]]:
    from matplotlib.figure import Figure  # slow to import

    figure = Figure(figsize=(width, height))
    panels = [figure.add_subplot(1, columns, i + 1) for i in range(columns)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def as_png(figure: Figure, dpi: int = 130, software: str | None = None) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    # A figure that has a layout engine of its own would be drawn twice.
    figure.set_dpi(dpi)
    FigureCanvasAgg(figure)
    ConstrainedLayoutEngine().execute(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, facecolor="white", metadata={"Software": software})
    return buffer.getvalue()


def label_plane(axes: Axes, low: float, high: float, *, logarithmic: bool = False) -> None:
    from matplotlib.ticker import EngFormatter

    axes.set(xlim=(0, RIGHT_EDGE), ylim=(low, high), xlabel="time t", ylabel="candidates seen k")
    if logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    else:
        axes.locator_params("y", integer=True, min_n_ticks=1, nbins=10, steps=None)


def draw_outline(axes: Axes, times: Array, counts: Array, accepts: Array, **style: Any) -> None:
    """The line around where a table of (times, counts) accepts, whose cells have these edges. It is open at the top."""
    lines = []
    lifted = (np.nan, np.nan)  # a point that breaks the line
    for time, changes in zip(times[1:], np.diff(accepts, axis=0), strict=False):
        for low, high in counts[runs_of(changes)]:
            lines += [(time, low), (time, high), lifted]
    for count, changes in zip(counts, np.diff(accepts, axis=1, prepend=False).T, strict=False):
        for start, end in times[runs_of(changes)]:
            lines += [(start, count), (end, count), lifted]
    axes.plot(*np.reshape(lines, (-1, 2)).T, **style)
