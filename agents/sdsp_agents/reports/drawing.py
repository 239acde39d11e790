"""What all figures share. They use no pyplot, so they need no screen and leave the caller's plots alone."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from sdsp_agents.reports.result import Result
from sdsp_baselines.grading import runs_of
from sdsp_gym.problem import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

INK, GREY, BLUE, PALE, ORANGE, GREEN = "#1c2430", "#6b7482", "#1f6fc4", "#cfe3f7", "#e07b1a", "#00795a"
FLOOR = 1e-6  # regret below this is near the solver's error, and is drawn here
LEADER = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0.5), "patchA": None, "shrinkB": 0}
BASELINES = {
    "limit": "large-n threshold",
    "time": "best time rule",
    "count": "best count rule",
    "classical": "n/e rule",
    "first": "accept first",
    "random": "random",
    "arrival": "on arrival only",
    "warned": "warned optimum",
    "single": "one-hire optimum",
    "known": "known-n optimum",
    "poisson": "Poisson optimum",
}


@contextmanager
def own_style() -> Iterator[None]:
    """Matplotlib's defaults, whatever style the caller has set.

    Artists read the style as they are made and again as they are saved, so this must span all from `new_figure` to
    `as_png`: put `@own_style()` on the function that calls both.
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


def set_title(axes: Axes, heading: str, detail: str = "") -> None:
    lines = [heading, *textwrap.wrap(detail, 95, max_lines=2)]
    axes.set_title("\n".join(lines), loc="left", fontsize=10.5, parse_math=False)


def label_plane(axes: Axes, low: float, high: float, *, logarithmic: bool = False) -> None:
    from matplotlib.ticker import EngFormatter

    axes.set(xlim=(0, 1.008), ylim=(low, high), xlabel="time t", ylabel="candidates seen k")
    if logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    else:
        axes.locator_params("y", integer=True, min_n_ticks=1, nbins=10, steps=None)


def draw_boundary(axes: Axes, times: Array, counts: Array, **style: Any) -> None:
    """Each count holds from its time on."""
    axes.plot([*times, 1.0], [*counts, counts[-1]], drawstyle="steps-post", **style)


def draw_outline(axes: Axes, times: Array, counts: Array, accepts: Array, **style: Any) -> None:
    """The line around where a table of (times, counts) accepts, whose cells have these edges. It is open at the top."""
    lines, lifted = [], (np.nan, np.nan)
    for time, changes in zip(times[1:], np.diff(accepts, axis=0), strict=False):
        for low, high in counts[runs_of(changes)]:
            lines += [(time, low), (time, high), lifted]
    for count, changes in zip(counts, np.diff(accepts, axis=1, prepend=False).T, strict=False):
        for start, end in times[runs_of(changes)]:
            lines += [(start, count), (end, count), lifted]
    axes.plot(*np.reshape(lines, (-1, 2)).T, **style)


def draw_curves(axes: Axes, results: list[Result], **style: Any) -> None:
    """Regret against steps for runs on one problem, with the baselines as lines. With no optimum, success instead."""
    from matplotlib.ticker import EngFormatter

    measure = "value" if results[0].structure.regret is None else "regret"
    for curve in (result.training.curve for result in results if result.training):
        axes.plot(curve.steps, np.maximum(getattr(curve, measure), FLOOR), color=BLUE, **style)
    if measure == "regret":
        axes.set(yscale="log", ylim=(0.7 * FLOOR, 1.5), ylabel="regret (drawn at 1e-6 if lower)")
        # Minor ticks and typeset powers would take longer to lay out than all the rest.
        axes.minorticks_off()
        axes.yaxis.set_major_formatter(lambda y, _: "1" if y == 1 else f"1e{np.log10(y):.0f}")
    else:
        axes.set(ylim=(0, 1.05), ylabel="success probability")
    axes.set(xlabel="training steps", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))

    # Labels stand right of the plot, pushed apart where lines crowd.
    entries = [entry for entry in results[0].baselines if entry.key in BASELINES]
    levels = sorted((max(getattr(entry, measure), FLOOR), BASELINES[entry.key]) for entry in entries)
    to_share = axes.transScale + axes.transLimits
    gap = 0.17 / axes.figure.get_figheight() / 0.75  # type: ignore[union-attr]
    heights = [float(to_share.transform((0, level))[1]) for level, _ in levels]
    for i in range(1, len(heights)):
        heights[i] = max(heights[i], heights[i - 1] + gap)
    for i, ((level, name), height) in enumerate(zip(levels, heights, strict=True)):
        axes.axhline(level, color=GREY, linewidth=0.7, linestyle="--", zorder=1)
        axes.annotate(
            name,
            (1, level),
            (1.05, min(height, 1 - gap * (len(levels) - 1 - i))),
            xycoords=("axes fraction", "data"),
            textcoords="axes fraction",
            va="center",
            fontsize=8.5,
            color=GREY,
            arrowprops=LEADER,
        )
