"""Which inputs a learner chose, and its evidence, in words and as a table."""

from __future__ import annotations

from dataclasses import dataclass

from sdsp_agents.learners import Evidence
from sdsp_agents.reports.result import Result


@dataclass(frozen=True)
class InputsShown:
    summary: str
    headings: list[str]
    rows: list[list[str]]


def inputs_shown(result: Result) -> InputsShown | None:
    """None unless the learner chooses its inputs."""
    if not result.training or not result.training.choice:
        return None
    inputs, choice = result.training.inputs or [], result.training.choice
    if choice.skipped:
        return InputsShown(f"Inputs: all are used ({', '.join(inputs)}), since {choice.skipped}.", [], [])
    names = list(dict.fromkeys(name for found in choice.evidence for name in found.z))
    unused = [name for name in names if name not in inputs]
    summary = f"Inputs chosen: {', '.join(inputs)}." if inputs else "Inputs chosen: none, since no input matters."
    if inputs and unused:
        summary += f" Left out, with zero weight: {', '.join(unused)}."
    summary += (
        " Each row tests what a fit on the given inputs leaves unexplained, on fresh episodes."
        f" To stay, an input needs a z above {choice.least_z:g}."
    )
    return InputsShown(summary, ["given", "verdict", *names], [_row(found, names) for found in choice.evidence])


def _row(found: Evidence, names: list[str]) -> list[str]:
    verdict = f"{found.input} {found.verdict}" if found.input else "none added"
    entries = [f"{found.z[name]:.1f}" if name in found.z else "" for name in names]
    return [", ".join(found.given) or "nothing", verdict, *entries]
