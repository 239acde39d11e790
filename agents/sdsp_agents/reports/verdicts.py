"""The structure check in words."""

from __future__ import annotations

from typing import Any

from sdsp_agents.reports.text import small
from sdsp_baselines.grading import PROPERTIES, Property, Structure, properties_of

QUESTIONS = {
    "bivariate": "Depends on t and k only",
    "monotone_in_k": "Monotone in k",
    "monotone_in_t": "Monotone in t",
    "monotone_in_waited": "Monotone in the time waited",
    "monotone_in_left": "Monotone in the hires left",
}
IN_A_VARIANT = QUESTIONS | {"bivariate": "Depends only on what the optimum does"}
ANSWERS = {"recovered": "yes", "not recovered": "no", "not tested": "unknown"}


def recovery(structure: Structure) -> str:
    """For a headline. Of an agent that was played, only too large a regret can show that it is not recovered."""
    is_near = (structure.regret or 0.0) - 2 * structure.error <= structure.max_regret
    if structure.method.startswith("played") and is_near:
        return "not tested"
    return "recovered" if structure.recovered else "not recovered"


def verdicts(structure: Structure) -> list[tuple[str, str, str]]:
    """(question, answer, explanation), ending with whether the structure was recovered."""
    properties = properties_of(structure)
    questions = IN_A_VARIANT if len(properties) > len(PROPERTIES) else QUESTIONS
    rows = [(questions[key], found.verdict, _explain(found)) for key, found in properties.items()]

    for variable, beats in (("count", structure.beats_count_rule), ("time", structure.beats_time_rule)):
        if beats is not None:
            rows.append((f"Beats the best rule on the {variable} alone", "yes" if beats else "no", ""))
    if structure.boundary_distance is not None and structure.disagreement is not None:
        differs = f"It differs from the optimum on {100 * structure.disagreement:.2g}% of decisions."
        rows.append(("Mean distance from the optimal boundary", f"{structure.boundary_distance:.3g} in k", differs))

    why = "; ".join(structure.reasons) or f"nothing is violated, and regret is at most {small(structure.max_regret)}"
    return [*rows, ("Recovered the optimum's structure", ANSWERS[recovery(structure)], f"{why[0].upper()}{why[1:]}.")]


def _explain(found: Property) -> str:
    if found.verdict == "not applicable":
        return f"{found.note.capitalize()}."
    if not found.example or found.share is None:
        return f"Tested: {found.note}. No state breaks it."
    how_many = f"{100 * found.share:.3g}% of decisions" if found.share >= 1e-7 else "No decision that occurs"
    text = f"Tested: {found.note}. {how_many} must flip"
    if found.states:
        text += f" ({found.states:,} of {found.total:,} states, unweighted)"
    if found.verdict == "holds":
        return f"{text}. That is within the limit."
    return f"{text}. It {_action_at(**found.example[0])}, but {_action_at(**found.example[1])}."


def _action_at(accept: float, history: str = "", table: Any = None, **state: Any) -> str:
    """A raw table is too long to print, so the `history` stands for it."""
    action = {1.0: "accepts", 0.0: "rejects"}.get(accept, f"accepts with chance {accept:.3g}")
    facts = [f"{key} = {x:.4g}" if isinstance(x, float) else f"{key} = {x}" for key, x in state.items()]
    if history:
        facts.append(f"where {history}")
    return f"{action} at {', '.join(facts)}"
