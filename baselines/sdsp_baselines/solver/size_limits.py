"""Which problems the exact solver takes."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

from sdsp_baselines.solver.counts import Counts, counts_for, hire_layers
from sdsp_baselines.solver.recursion import grids_for, stay_chances
from sdsp_gym.problem import InputError, Problem, check_problem

MAX_SIZE = 10_000
MAX_KNOTS = 10_000
MAX_KNOTS_TIMES_SIZE = 5_000_000
MAX_HIRES_TIMES_SIZE = 100_000
MAX_REVIEW_CELLS = 50_000
MAX_REVIEW_STATES = 50_000_000


class TooLargeError(InputError):
    """The problem is past the exact solver's size limit."""


@lru_cache(maxsize=32)
def why_too_large(problem: Problem) -> str | None:
    size = counts_for(problem).scale
    knots = problem.arrival.knots.size
    layers = hire_layers(problem)
    if size > MAX_SIZE:
        found = f"and this distribution reaches {size:,}" if problem.candidates else f"not {size:,.16g}"
        return f"The exact solver takes up to {MAX_SIZE:,} candidates, {found}."
    if size * layers > MAX_HIRES_TIMES_SIZE:
        most = int(MAX_HIRES_TIMES_SIZE / size)
        return f"At this size the exact solver takes up to {most:,} hires, not {problem.hires:,}."
    most = min(MAX_KNOTS, int(MAX_KNOTS_TIMES_SIZE / size / layers))
    if knots > most:
        digits = max(int(math.log10(most - 1)), 1)
        return (
            f"At this size the exact solver takes up to {most:,} different arrival times or edges, not {knots:,}. "
            f"Round them with np.round(times, {digits}): no time moves by more than {0.5 * 10**-digits:g}, and the "
            "optimum by about that much unless the times crowd together."
        )
    if not problem.warning:
        cells = max(grids_for(problem).base.cells, 40)
        if cells > MAX_REVIEW_CELLS or review_states(problem, cells) > MAX_REVIEW_STATES:
            return (
                f"With no warning the exact solver takes up to {MAX_REVIEW_STATES:,} states on {MAX_REVIEW_CELLS:,} "
                f"times, and this problem needs {review_states(problem, cells):,} on {cells:,}. Choose a longer "
                "review or fewer candidates, or round the arrival times to multiples of review."
            )
    return None


def review_states(problem: Problem, cells: int) -> int:
    return cells * states_per_cell(counts_for(problem))


def states_per_cell(counts: Counts) -> int:
    """In a table of every state."""
    ages = 1 if counts.problem.warning else stay_chances(counts.problem).size
    return ages * counts.layers * counts.tabulated


def check_size(problem: Any) -> None:
    reason = why_too_large(check_problem(problem))
    if reason:
        has_few = problem.candidates and not counts_for(problem).is_above(MAX_SIZE)
        optimum = "" if has_few else "limit(arrival, wait) for the large-n optimum and "
        raise TooLargeError(f"{reason} Use {optimum}simulate(problem, policy) for a policy.")
