"""Which inputs a learner chose, and its evidence."""

from __future__ import annotations

from sdsp_agents.learners import Choice, Evidence
from sdsp_agents.reports.text import Table

MOST_NAMED = 8


def inputs_in_words(inputs: list[str]) -> str:
    """Those of a table are too many to name."""
    return f"{len(inputs):,} columns" if len(inputs) > MOST_NAMED else ", ".join(inputs)


def inputs_table(inputs: list[str], choice: Choice) -> tuple[str, Table | None]:
    """The choice in words, and a row for each test that led to it."""
    if choice.skipped:
        return f"Inputs: all are used ({inputs_in_words(inputs)}), since {choice.skipped}.", None
    tested = list(dict.fromkeys(name for found in choice.evidence for name in found.z))
    unused = [name for name in tested if name not in inputs]
    summary = f"Inputs chosen: {', '.join(inputs) or 'none, since no input matters'}."
    if inputs and unused:
        summary += f" Left out, with zero weight: {', '.join(unused)}."
    summary += (
        " Each row tests what a fit on the given inputs leaves unexplained, on fresh episodes."
        f" To stay, an input needs a z above {choice.least_z:g}."
    )
    return summary, Table(["given", "verdict", *tested], [_row(found, tested) for found in choice.evidence], left=2)


def _row(found: Evidence, tested: list[str]) -> list[str]:
    verdict = f"{found.input} {found.verdict}" if found.input else "none added"
    entries = [f"{found.z[name]:.1f}" if name in found.z else "" for name in tested]
    return [", ".join(found.given) or "nothing", verdict, *entries]
