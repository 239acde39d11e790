"""Differences in words. A verdict is read off the rounded numbers beside it, so the two cannot disagree."""

from __future__ import annotations

from typing import NamedTuple

from sdsp_agents.reports import counted, grouped, joined
from sdsp_agents.scoring.differences import Difference
from sdsp_agents.scoring.showing.names import name_of
from sdsp_agents.scoring.standings import Entrant, Field
from sdsp_agents.sweeps import Estimate

DIGITS = (2, 3, 4)  # less than the last of these is within the error of grading
MOST_LINES = 24


class Verdict(NamedTuple):
    """`sign` is 1 for better, -1 for worse, and 0 where that cannot be told."""

    sign: int
    words: str


def verdict(found: Estimate, runs: int, other: str) -> Verdict:
    undecided = f"cannot tell from {counted(runs, 'run')} against {other}"
    if found.low is None:
        return Verdict(0, f"{undecided}: {_signed(found.value, _digits(found.value))}, too few seeds for an interval")

    digits = _digits(found.low, found.high)
    value, low, high = (round(x, digits) for x in found)
    if low > 0:
        return Verdict(1, f"better than {other} by {value:.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]")
    if high < 0:
        return Verdict(-1, f"worse than {other} by {-value:.{digits}f} [{-high:.{digits}f}, {-low:.{digits}f}]")
    return Verdict(0, f"{undecided}: {_signed(value, digits)} [{_signed(low, digits)}, {_signed(high, digits)}]")


def _digits(*numbers: float) -> int:
    """The fewest that show the sign of each number that has one."""
    signed = [x for x in numbers if round(x, DIGITS[-1])]
    return next(digits for digits in DIGITS if all(round(x, digits) for x in signed))


def _signed(x: float, digits: int) -> str:
    return f"{x:+.{digits}f}" if round(x, digits) else f"{0:.{digits}f}"


def verdict_on(one: Difference) -> Verdict:
    sign, words = verdict(one.found, one.runs, name_of(one.theirs))
    if one.is_partial:
        words += "; only where both ran"
    if one.ours.knows_model != one.theirs.knows_model:
        words += "; other track"
    return Verdict(sign, words)


def all_verdicts(field: Field, found: list[Difference]) -> dict[Entrant, list[Verdict]]:
    """For each of the user's algorithms, on every other row. Those of its own track come first."""
    by_entrant = grouped(found, lambda one: one.ours)
    everyone = [one.entrant for one in field.everyone]
    verdicts = {}
    for ours in everyone:
        if ours.is_shipped or len(everyone) == 1:
            continue
        own = by_entrant.get(ours, [])
        in_order = sorted(own, key=lambda one: one.theirs.knows_model != one.ours.knows_model)
        verdicts[ours] = list(map(verdict_on, in_order))
        met = {ours, *(one.theirs for one in own)}
        if strangers := [name_of(theirs) for theirs in everyone if theirs not in met]:
            verdicts[ours].append(Verdict(0, f"no problems in common with {joined(strangers)}"))
    return verdicts


def verdicts_text(field: Field, verdicts: dict[Entrant, list[Verdict]]) -> str:
    """For a terminal or a notebook, which have room for only the first few algorithms."""
    if not verdicts:
        return ""
    kind = "Paired" if field.suite.is_drawn else "Unpaired"
    lines = [f"{kind} differences of the mean, with 95% intervals. They are not of the score, an interquartile mean."]
    for shown, (ours, own) in enumerate(verdicts.items()):
        if shown and len(lines) + len(own) > MOST_LINES:
            lines.append(f"The report has those of {counted(len(verdicts) - shown, 'more algorithm')}.")
            break
        lines += [f"{name_of(ours)}:", *(f"  {one.words}" for one in own)]
    return "\n".join(lines)
