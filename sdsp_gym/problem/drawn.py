"""The problems of suite 2. A family and a seed fix one.

The draw is frozen, since scores compare only on the same problems. Its random numbers come from SHA-256 and all that
follows is arithmetic on integers, so no release of Python or NumPy can change it.
"""

from __future__ import annotations

import hashlib
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

from sdsp_gym.problem.checks import check_seed, one_of
from sdsp_gym.problem.definition import Problem

# What each asks of a learner.
FAMILIES = {
    "plain": "find a region that is not a threshold",
    "bursts": "resolve fine detail",
    "distractors": "ignore what does not matter",
    "patience": "use a third variable",
    "reviews": "choose when the two actions differ little",
    "hires": "plan in stages",
}
PIECES = 4  # of the arrivals' density
SHORTEST = 10  # the least length of a piece, in hundredths of the horizon


def draw_problem(family: str, seed: int) -> Problem:
    """The problem of the runs of suite 2 that have this family and seed.

    Args:
        family: "plain", "bursts", "distractors", "patience", "reviews" or "hires". What makes "distractors" hard is
            not in its problem: its agents get `observation="history"`.
        seed: the suite has 0 to 4. Tune on 100 and up.
    """
    return _drawn(one_of("family", family, FAMILIES), check_seed(seed))


@lru_cache(maxsize=256)
def _drawn(family: str, seed: int) -> Problem:
    dice = Dice(f"{family} {seed}")
    counts = [dice.roll(6, 12) if family == "hires" else dice.roll(3, 7)]
    for _ in range(dice.roll(1, 2)):
        counts.append(dice.roll(2 * counts[-1], 7 * counts[-1] // 2))
    chances = [dice.roll(2, 4) for _ in counts]

    cuts = sorted(dice.roll(0, 100 - PIECES * SHORTEST) for _ in range(PIECES - 1))
    lengths = [SHORTEST + end - start for start, end in pairwise([0, *cuts, 100 - PIECES * SHORTEST])]
    masses = [dice.roll(1, 6) for _ in lengths]
    if family == "bursts":  # two bursts, between the first three pieces. Each has 17% to 25% of the arrivals
        usual = sum(masses)
        masses = [10 * mass for mass in masses]
        for place in (2, 1):
            width = dice.roll(1, 3)
            lengths[place : place + 1] = width, lengths[place] - width
            masses.insert(place, usual * dice.roll(3, 5))
    edges = [end / 100 for end in accumulate(lengths, initial=0)]

    scale = dice.roll(8, 25)  # the mean wait, in hundredths
    rules: dict[str, dict[str, Any]] = {
        "patience": {"warning": False, "wait": f"uniform(low={scale / 200}, high={3 * scale / 200})"},
        "reviews": {"warning": False, "review": 0.01},
        "hires": {"hires": 2},
    }
    parts: dict[str, Any] = {
        "candidates": f"discrete(values={counts}, weights={chances})",
        "arrival": f"piecewise(edges={edges}, weights={masses})",
        "wait": f"exponential(rate={1000 // scale / 10})",
    }
    return Problem(**parts | rules.get(family, {}))


class Dice:
    """Whole numbers from a chain of hashes. A roll includes both its ends."""

    def __init__(self, key: str) -> None:
        self.state = key.encode()

    def roll(self, least: int, most: int) -> int:
        self.state = hashlib.sha256(self.state).digest()
        return least + int.from_bytes(self.state, "big") % (most - least + 1)
