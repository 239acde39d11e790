"""A grade in plain words and tables, for the terminal and the pages alike."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from sdsp_agents.learners import ALGORITHMS, algorithm_label
from sdsp_agents.reports.inputs import inputs_shown
from sdsp_agents.reports.result import About, Result
from sdsp_baselines.grading import Property, Structure, Value, properties_of

WIDTH = 110
HEADINGS = ("policy", "success", "regret", "error")
NAMES = {
    "bivariate": "Depends on t and k only",
    "monotone_in_k": "Monotone in k",
    "monotone_in_t": "Monotone in t",
    "monotone_in_waited": "Monotone in the time waited",
    "monotone_in_left": "Monotone in the hires left",
}


def as_table(headings: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """The first `left` columns are set left, and the others right."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    lines = [
        "  ".join(f"{entry:{'<' if i < left else '>'}{widths[i]}}" for i, entry in enumerate(row)).rstrip()
        for row in (headings, ["-" * width for width in widths], *rows)
    ]
    return "\n".join(lines)


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def small(x: float | None) -> str:
    return "unknown" if x is None else f"{x:.1e}" if x else "0"


def margin_of(error: float, method: str) -> float:
    """How far off a grade may be: its error, or two standard errors if it was simulated."""
    return error * (1 if method == "exact" else 2)


def regret_words(found: Value) -> str:
    return regret_cells([[found.regret]], margin_of(found.error, found.method))[0]


def regret_cells(regrets: Iterable[Sequence[float | None]], margin: float) -> list[str]:
    """Regrets that stand side by side. Each is `[value]`, or `[value, low, high]` with its interval.

    One within the margin is known only to be under a bound, which covers its interval too. One under an earlier bound
    is also given as a bound, or it would look like the better of the two.
    """
    cells, bounds = [], [margin]
    for value, *interval in regrets:
        low, high = interval or (None, None)
        if value is not None and value <= max(bounds):
            bounds.append(round_up(max(value, high or 0) + margin))
            cells.append(f"under {small(bounds[-1])}")
        else:
            cells.append(small(value) + ("" if low is None else f" [{small(low * (low > margin))}, {small(high)}]"))
    return cells


def round_up(x: float) -> float:
    """To two digits."""
    unit = 10 ** (math.floor(math.log10(x)) - 1) if x > 0 else 1
    return math.ceil(x / unit - 1e-9) * unit


def value_row(name: str, found: Value) -> tuple[str, ...]:
    error = small(found.error) + ("" if found.method == "exact" else " (s.e.)")
    regret = regret_words(found)
    if getattr(found, "key", None) == "optimal" and not found.regret:
        regret = "0"
    elif found.regret and not regret.startswith("under"):
        regret = f"{found.regret:.2e}"
    return name, f"{found.value:.6f}", regret, error


def agent_name(result: Result) -> str:
    return f"agent ({algorithm_label(result.training.job.algo)})" if result.training else "agent"


def value_rows(result: Result) -> list[tuple[str, ...]]:
    """The baselines and the agent, best first."""
    values: list[tuple[bool, str, Value]] = [(one.key != "optimal", one.name, one) for one in result.baselines]
    values.append((True, agent_name(result), result.structure))
    return [value_row(name, found) for _, name, found in sorted(values, key=lambda row: (row[0], -row[2].value))]


def title(about: About) -> str:
    return f"{about.env}: {about.problem_text}" if about.env else about.problem_text


def notes(result: Result) -> list[str]:
    """What a reader must know before trusting the table."""
    found, grade, training = list(result.remarks), result.structure, result.training
    if training and training.cut_short:
        found.append(
            f"Training was cut short after {training.steps_done:,} of {training.job.settings['steps']:,} steps."
        )
    if training and training.job.algo in ALGORITHMS and ALGORITHMS[training.job.algo].uses_paths:
        found.append("This learner sees the payoff of actions that it did not take, which PPO and DQN do not.")
    if result.too_large:
        against = "regret is measured against the large-n limit"
        if grade.regret is None:
            against = "regret is unknown, since the large-n limit does not apply either"
        found.append(f"{result.too_large} So policies are simulated, and {against}. Errors are standard errors.")
    elif grade.method == "simulated":
        found.append(
            "The agent is no fixed function of the state, or too ragged a one, so it is simulated. "
            "Its error is a standard error."
        )
    return found


def recovery(structure: Structure) -> str:
    """For a headline. Of an agent that was played, only too large a regret can show that it is not recovered."""
    is_near = (structure.regret or 0.0) - 2 * structure.error <= structure.max_regret
    if structure.method.startswith("played") and is_near:
        return "not tested"
    return "recovered" if structure.recovered else "not recovered"


def _state(state: dict[str, Any]) -> str:
    action = {1.0: "accepts", 0.0: "rejects"}.get(state["accept"], f"accepts with chance {state['accept']:.3g}")
    facts = [
        f"{key} = {x:.4g}" if isinstance(x, float) else f"{key} = {x}" for key, x in state.items() if key != "accept"
    ]
    return f"{action} at {', '.join(facts)}"


def _explain(found: Property) -> str:
    if found.verdict == "not applicable":
        return f"{found.note.capitalize()}."
    text = f"Tested: {found.note}. "
    if not found.example or found.share is None:
        return f"{text}No state breaks it."
    text += f"{100 * found.share:.3g}% of decisions" if found.share >= 1e-7 else "No decision that occurs"
    text += " must flip" + (f" ({found.states:,} of {found.total:,} states, unweighted)." if found.states else ".")
    if found.verdict == "holds":
        return f"{text} That is within the limit."
    return f"{text} It {_state(found.example[0])}, but {_state(found.example[1])}."


def verdicts(result: Result) -> list[tuple[str, str, str]]:
    """(question, answer, explanation), ending with whether the structure was recovered."""
    structure = result.structure
    names = NAMES | (
        {"bivariate": "Depends only on what the optimum does"} if len(properties_of(structure)) > 3 else {}
    )
    rows = [(names[key], found.verdict, _explain(found)) for key, found in properties_of(structure).items()]
    for variable, beats in (("count", structure.beats_count_rule), ("time", structure.beats_time_rule)):
        if beats is not None:
            rows.append((f"Beats the best rule on the {variable} alone", "yes" if beats else "no", ""))
    if structure.boundary_distance is not None and structure.disagreement is not None:
        differs = f"It differs from the optimum on {100 * structure.disagreement:.2g}% of decisions."
        rows.append(("Mean distance from the optimal boundary", f"{structure.boundary_distance:.3g} in k", differs))
    if structure.recovered:
        answer, why = "yes", f"nothing is violated, and regret is at most {small(structure.max_regret)}"
    else:
        answer, why = "unknown" if recovery(structure) == "not tested" else "no", "; ".join(structure.reasons)
    return [*rows, ("Recovered the optimum's structure", answer, f"{why[0].upper()}{why[1:]}.")]


def grade_text(result: Result) -> str:
    said = [wrapped(f"{question}: {answer}. {why}".rstrip(), "    ") for question, answer, why in verdicts(result)]
    table = as_table(HEADINGS, value_rows(result))
    parts = [wrapped(title(result)), *map(wrapped, notes(result)), table]
    if shown := inputs_shown(result):
        parts += [wrapped(shown.summary), *([as_table(shown.headings, shown.rows, left=2)] if shown.rows else [])]
    return "\n\n".join([*parts, "\n".join(said)])
