"""Learning curves, with the baselines as lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sdsp_agents.reports.drawing import BLUE, GREY
from sdsp_agents.reports.regrets import margin_of
from sdsp_baselines.grading import Baseline

FLOOR = 1e-6  # regret below this is near the solver's error, and is drawn here
VISIBLE = 0.02  # a smaller share of a value is no longer than its line is thick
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
    measure = "value" if curves[0].regret[-1] is None else "regret"
    for curve in curves:
        axes.plot(curve.steps, np.maximum(getattr(curve, measure), FLOOR), color=BLUE, **style)
    if measure == "regret":
        label_regrets(axes)
        axes.set_ylabel("regret (drawn at 1e-6 if lower)")
    else:
        axes.set(ylim=(0, 1.05), ylabel="success probability")
    label_steps(axes, [steps for curve in curves for steps in curve.steps], "training steps")
    levels = [(max(getattr(one, measure), FLOOR), BASELINES[one.key]) for one in baselines if one.key in BASELINES]
    _draw_levels(axes, sorted(levels))


def draw_errors(axes: Any, curve: Any, color: str = BLUE) -> None:
    """A bar at each point, as far as its grade may be off."""
    centres = np.array(curve.value if curve.regret[-1] is None else curve.regret)
    margins = np.array(list(map(margin_of, curve.error, curve.method)))
    seen = margins > VISIBLE * centres
    low, high = np.maximum([centres - margins, centres + margins], FLOOR)
    axes.vlines(np.array(curve.steps)[seen], low[seen], high[seen], color, linewidth=0.8, alpha=0.5)


def label_regrets(axes: Any) -> None:
    axes.set(yscale="log", ylim=(0.7 * FLOOR, 1.5))
    # Minor ticks and typeset powers would take longer to lay out than all the rest.
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(lambda y, _: "1" if y == 1 else f"1e{np.log10(y):.0f}")


def label_steps(axes: Any, steps: Sequence[int], name: str) -> None:
    """On a log scale if most of the points crowd at the start, as they do at powers of two."""
    from matplotlib.ticker import EngFormatter

    positive = np.setdiff1d(steps, [0])
    if positive.size > 3 and np.median(positive) < positive[-1] / 8:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])), linscale=0.4)
        axes.set_xlim(0 if 0 in steps else positive[0] / 1.3, 1.3 * positive[-1])
    else:
        axes.set_xlim(0, 1.05 * max(*steps, 1))
    axes.set_xlabel(name)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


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
