"""How each row's lines are drawn. A colour follows from the name alone, so it is the same in every report."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Iterable
from typing import Any

from sdsp_agents.scoring.planning import NAMES
from sdsp_agents.scoring.rivals import GUESS
from sdsp_agents.scoring.standings import Entrant

# Each has a colour and a marker. Ours have the soft colours, and the user's the strong ones.
OURS = {
    "fqi": ("#44aa99", "s"),
    "fitted": ("#a3a33a", "D"),
    "ppo": ("#dd7788", "^"),
    "dqn": ("#66b2e0", "v"),
    "a2c": ("#ddb040", "X"),
    "sb3-ppo": ("#b8977e", "P"),
    "planner": ("#a98bd6", "p"),
    GUESS: ("#8b919b", "o"),
}
MARKERS = ("o", "X", "s", "^", "D", "v", "P", "p")
STRONG = ("#1f6fc4", "#e06000", "#117733", "#b0209c", "#c1121f", "#4b2fb0", "#7a4a12", "#1c2430")
USERS = list(zip(STRONG, MARKERS, strict=True))
DASHES = ("solid", "dotted", "dashdot")  # rows that share a colour go through these and the markers: 24 pairs
SHIPPED = {"linestyle": "dashed", "linewidth": 1.3, "markersize": 4, "markerfacecolor": "white", "zorder": 2}
RUN_HERE = {"linewidth": 2.2, "markersize": 6, "zorder": 3}

Styles = dict[Entrant, dict[str, Any]]  # arguments of Matplotlib's `plot`


def styles_of(entrants: Iterable[Entrant]) -> Styles:
    styles: Styles = {}
    taken: Counter[str] = Counter()
    for one in sorted(entrants, key=lambda one: one.name):
        is_ours = one.name in OURS and (one.is_shipped or one.name in NAMES)
        colour, marker = OURS[one.name] if is_ours else USERS[zlib.crc32(ascii(one.name).encode()) % len(USERS)]
        if one.is_shipped:
            styles[one] = {"color": colour, "marker": marker, **SHIPPED}
            continue
        turn = taken[colour]
        taken[colour] += 1
        marker = MARKERS[(MARKERS.index(marker) + turn) % len(MARKERS)]
        styles[one] = {"color": colour, "marker": marker, "linestyle": DASHES[turn % len(DASHES)], **RUN_HERE}
    return styles
