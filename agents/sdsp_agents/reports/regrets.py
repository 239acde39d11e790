"""Regrets in words that claim no more than their error allows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from sdsp_agents.reports.text import Table, small
from sdsp_baselines.grading import Value


def margin_of(error: float, method: str) -> float:
    """How far off a grade may be: its error, or two standard errors if it was simulated."""
    return error if method == "exact" else 2 * error


def regret_words(found: Value) -> str:
    return regret_cells([[found.regret]], margin_of(found.error, found.method))[0]


def regret_cells(regrets: Iterable[Sequence[float | None]], margin: float) -> list[str]:
    """Regrets that stand side by side. Each is `[value]`, or `[value, low, high]` with its interval.

    One within the margin is known only to be under a bound, which covers its interval too. One under an earlier bound
    is also given as a bound, or it would look like the better of the two.
    """
    cells = []
    highest_bound = margin
    for value, *interval in regrets:
        low, high = interval or (None, None)
        if value is not None and value <= highest_bound:
            bound = _round_up(max(value, high or 0) + margin)
            highest_bound = max(highest_bound, bound)
            cells.append(f"under {small(bound)}")
        elif low is None:
            cells.append(small(value))
        else:
            cells.append(f"{small(value)} [{small(low if low > margin else 0)}, {small(high)}]")
    return cells


def _round_up(x: float) -> float:
    """To two digits."""
    unit = 10 ** (math.floor(math.log10(x)) - 1) if x > 0 else 1
    return math.ceil(x / unit - 1e-9) * unit


def value_table(policies: Iterable[tuple[str, Value]]) -> Table:
    """From each policy's name and grade. The optimum comes first, and then the best."""
    ranked = sorted(policies, key=lambda policy: (not _is_optimum(policy[1]), -policy[1].value))
    return Table(("policy", "success", "regret", "error"), [value_row(*policy) for policy in ranked])


def value_row(name: str, found: Value) -> tuple[str, ...]:
    error = small(found.error)
    if found.method != "exact":
        error += " (s.e.)"
    regret = regret_words(found)
    if _is_optimum(found) and not found.regret:
        regret = "0"
    elif found.regret and not regret.startswith("under"):
        regret = f"{found.regret:.2e}"
    return name, f"{found.value:.6f}", regret, error


def _is_optimum(found: Value) -> bool:
    return getattr(found, "key", None) == "optimal"
