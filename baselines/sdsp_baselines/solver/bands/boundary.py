"""The optimal policy as a table: with k seen, the times at which to accept."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdsp_baselines.solver.counts import counts_for, hire_layers
from sdsp_gym.problem import Array, Problem, extra_states

SCAN = 400  # even steps, of time and of quantile, between which a switch is looked for
BISECTIONS = 24
DIGITS = 4


@dataclass(frozen=True)
class Band:
    """With `least` to `most` candidates seen, accept at these times. `most=None` has no end.

    An interval includes its start, and its end only if that is 1.
    """

    least: int
    most: int | None
    times: list[tuple[float, float]]


def has_boundary(problem: Problem, times: Array) -> Array:
    """Where a boundary in k means something. Once all n have come, as at t = 1, only k = n occurs.

    Tables, stored boundaries and pictures all show whatever holds just before as holding to the end.
    """
    return may_come(problem, times) | (not problem.n)


def may_come(problem: Problem, times: Array) -> Array:
    """False once all have surely come. With point masses, that is taken to be at t = 1."""
    return times < 1 if problem.arrival.atoms.size else problem.arrival.cdf(times) < 1


@dataclass(frozen=True)
class VariantBand(Band):
    """It holds with `left` hires left, and for one who has `waited` this long, or however long if that is None."""

    left: int
    waited: float | None


def accept_bands(problem: Problem, advantage: Callable[..., Any], ages: Sequence[float | None] = (None,)) -> list[Band]:
    """`advantage` is a solution's, and `ages` are the times waited to list. Only hires that can matter are listed."""
    if not extra_states(problem):
        return bands_at(problem, advantage)
    return [
        VariantBand(**vars(band), left=left, waited=waited)
        for left in range(hire_layers(problem), 0, -1)
        for waited in ages
        for band in bands_at(problem, advantage, left=left, waited=waited or 0.0)
    ]


def bands_at(problem: Problem, advantage: Callable[..., Any], **more: Any) -> list[Band]:
    """For one number of hires `left` and one time `waited`."""
    law = counts_for(problem)
    even = np.linspace(0, 1, SCAN + 1)
    times = np.union1d(even, np.clip(problem.arrival.ppf(even), 0, 1))
    start = more.get("waited", 0.0)
    times = np.r_[start, times[has_boundary(problem, times) & (times > start)]]
    counts = np.arange(1, (law.distinct or problem.number.most) + 1)
    blocks = np.array_split(times, 1 + times.size * counts.size // 2**18)
    accepts = np.concatenate([advantage(block[:, None], counts, **more) > 0 for block in blocks if block.size])
    # Once all have come, a count that N cannot equal does not occur. What held just before is shown to hold on.
    last = may_come(problem, times)[1:].sum()
    short = ~law.can_end(counts)
    accepts[last:, short] = accepts[last, short]

    # Each switch, by its count and its step of the scan, is narrowed down by bisection.
    row, step = np.nonzero(accepts.T[:, 1:] != accepts.T[:, :-1])
    left, right = times[step], times[step + 1]
    for _ in range(BISECTIONS):
        middle = (left + right) / 2
        same = (advantage(middle, counts[row], **more) > 0) == accepts[step, row]
        left, right = np.where(same, middle, left), np.where(same, right, middle)

    bands: list[Band] = []
    for i, count in enumerate(counts.tolist()):
        ends = right[row == i].round(DIGITS).tolist()
        if accepts[0, i]:
            ends.insert(0, start)
        if accepts[-1, i]:
            ends.append(1.0)
        spans = list(zip(ends[::2], ends[1::2], strict=True))
        if bands and bands[-1].times == spans:
            bands[-1] = replace(bands[-1], most=count)
        else:
            bands.append(Band(count, count, spans))
    if law.distinct != problem.number.most:
        bands[-1] = replace(bands[-1], most=None)
    return bands
