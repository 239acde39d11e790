"""By how much one algorithm's mean score differs from another's."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

from sdsp_agents.scoring.measures import mean
from sdsp_agents.scoring.standings import Entrant, Field, shared_tables
from sdsp_agents.sweeps import Estimate, Row, estimate


class Difference(NamedTuple):
    """The mean score of `ours` less that of `theirs`, where both ran.

    Attributes:
        runs: how many of ours it is of.
        is_partial: one of the two has runs that it leaves out.
    """

    ours: Entrant
    theirs: Entrant
    found: Estimate
    runs: int
    is_partial: bool

    def to_dict(self) -> Row:
        row = {"algo": self.ours.name, "other": self.theirs.name, "other_is_shipped": self.theirs.is_shipped}
        return row | {"runs": self.runs} | self.found.columns("difference")


def differences(field: Field) -> list[Difference]:
    """Of each of the user's algorithms from each other row with which it has runs in common, in the field's order."""
    order = [one.entrant for one in field.everyone]
    found: list[Difference] = []
    for first, second in combinations(order, 2):
        if not first.is_shipped:  # the user's come first, so otherwise both are shipped
            found += (one for one in _both_ways(first, second) if not one.ours.is_shipped)
    return sorted(found, key=lambda one: (order.index(one.ours), order.index(one.theirs)))


def _both_ways(first: Entrant, second: Entrant) -> list[Difference]:
    """They come from one estimate, so that they cannot disagree."""
    shared = shared_tables(first, second)
    if shared is None:
        return []
    groups, ours, theirs = shared
    if first.suite.is_drawn:  # most of a score's spread is its problem's, which cancels in a pair
        found = estimate(mean, ours - theirs, strata=first.suite.strata(groups))
    else:
        found = estimate(lambda a, b: mean(a) - mean(b), ours, theirs)
    found = found.within(-1, 1)
    is_partial = ours.size + theirs.size < sum(len(one.rows(one.groups)) for one in (first, second))
    return [
        Difference(first, second, found, ours.size, is_partial),
        Difference(second, first, _negated(found), theirs.size, is_partial),
    ]


def _negated(found: Estimate) -> Estimate:
    if found.low is None:
        return Estimate(0 - found.value)  # unlike a minus sign, this never gives -0.0
    return Estimate(0 - found.value, 0 - found.high, 0 - found.low)
