"""How each row's lines are drawn. A colour follows from the name alone, so it is the same in every report."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Iterable
from typing import Any

from sdsp_agents.scoring.rivals import GUESS
from sdsp_agents.scoring.standings import Entrant

# Ours have the soft colours, and a marker each. The strong colours are the user's.
OURS = {
    "fqi": ("#44aa99", "s"),
    "fitted": ("#a3a33a", "D"),
    "ppo": ("#dd7788", "^"),
    "dqn": ("#66b2e0", "v"),
    "a2c": ("#ddb040", "<"),
    "sb3-ppo": ("#b8977e", ">"),
    "planner": ("#a98bd6", "p"),
    GUESS: ("#8b919b", "o"),
}
STRONG = ("#1f6fc4", "#e06000", "#117733", "#b0209c", "#c1121f", "#332288", "#7a4a12", "#006d77", "#1c2430")
# For rows that share a colour. Their numbers have no common factor, so they give 21 pairs.
MARKERS = ("o", "X", "s", "^", "D", "v", "*")
DASHES = ("solid", "dotted", "dashdot")

Styles = dict[Entrant, dict[str, Any]]  # arguments of Matplotlib's `plot`


def styles_of(entrants: Iterable[Entrant]) -> Styles:
    styles: Styles = {}
    taken: Counter[str] = Counter()
    for one in sorted(entrants, key=lambda one: one.name):
        colour, marker = OURS.get(one.name, (None, None))
        if one.is_shipped and colour:
            look = {"linewidth": 1.3, "linestyle": "dashed", "marker": marker, "markerfacecolor": "white", "zorder": 2}
        else:
            colour = colour or STRONG[zlib.crc32(ascii(one.name).encode()) % len(STRONG)]
            turn = taken[colour]
            taken[colour] += 1
            look = {"linewidth": 2.2, "linestyle": DASHES[turn % len(DASHES)], "zorder": 3}
            look["marker"] = MARKERS[turn % len(MARKERS)]
        styles[one] = {"color": colour, "markersize": 4 if one.is_shipped else 6, **look}
    return styles
