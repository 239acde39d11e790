"""Learning curves, with the baselines as lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdsp_agents.reports.drawing import BLUE, GREY
from sdsp_baselines.grading import Baseline

FLOOR = 1e-6  # regret below this is near the solver's error, and is drawn here
LABEL_INCHES, AXES_SHARE = 0.17, 0.75  # the height of a label, and the share of a figure's height that its axes get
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


def draw_curves(axes: Any, curves: Sequence[Any], baselines: Sequence[Baseline], **style: Any) -> None:
    """Regret against steps, or success where no optimum is known. A curve has lists `steps`, `value` and `regret`."""
    from matplotlib.ticker import EngFormatter

    measure = "value" if curves[0].regret[-1] is None else "regret"
    for curve in curves:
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
    levels = [(max(getattr(one, measure), FLOOR), BASELINES[one.key]) for one in baselines if one.key in BASELINES]
    _draw_levels(axes, sorted(levels))


def _draw_levels(axes: Any, levels: list[tuple[float, str]]) -> None:
    """From the lowest up. Their names stand right of the plot, pushed apart where the lines crowd."""
    to_share = axes.transScale + axes.transLimits
    gap = LABEL_INCHES / axes.figure.get_figheight() / AXES_SHARE
    height = -np.inf
    for i, (level, name) in enumerate(levels):
        height = max(to_share.transform((0, level))[1], height + gap)
        ceiling = 1 - gap * (len(levels) - 1 - i)  # which leaves room for the names above
        axes.axhline(level, color=GREY, linewidth=0.7, linestyle="--", zorder=1)
        axes.annotate(
            name,
            (1, level),
            (1.05, min(height, ceiling)),
            xycoords=("axes fraction", "data"),
            textcoords="axes fraction",
            va="center",
            fontsize=8.5,
            color=GREY,
            arrowprops=LEADER,
        )
