"""A run's result as text, as a picture and as a page."""

from __future__ import annotations

import sys
from collections.abc import Collection, Sequence

from sdsp_agents.learners import ALGORITHMS, algorithm_label
from sdsp_agents.reports import (
    Table,
    as_png,
    draw_curves,
    draw_errors,
    inputs_in_words,
    inputs_table,
    new_figure,
    own_style,
    page,
    plane_picture,
    recovery,
    regret_words,
    value_table,
    verdicts,
    wrapped,
)
from sdsp_agents.runs.result import Result
from sdsp_agents.runs.storage import PICTURE, REPORT
from sdsp_baselines.grading import Survey
from sdsp_gym.episodes import features

_WORDS = sys.modules[__name__]  # the templates call the functions that this module has


def agent_name(result: Result) -> str:
    return f"agent ({algorithm_label(result.training.job.algo)})" if result.training else "agent"


def values(result: Result) -> Table:
    return value_table([*((one.name, one) for one in result.baselines), (agent_name(result), result.structure)])


def notes(result: Result) -> list[str]:
    """What a reader must know before trusting the table."""
    found = list(result.remarks)
    if training := result.training:
        if training.cut_short:
            found.append(f"Training was cut short after {training.steps_done:,} of {training.job.steps:,} steps.")
        if training.job.algo in ALGORITHMS and ALGORITHMS[training.job.algo].uses_paths:
            found.append("This learner sees the payoff of actions that it did not take, which PPO and DQN do not.")
    if result.too_large:
        against = "regret is measured against the large-n limit"
        if result.structure.regret is None:
            against = "regret is unknown, since the large-n limit does not apply either"
        found.append(f"{result.too_large} So policies are simulated, and {against}. Errors are standard errors.")
    elif result.structure.method == "simulated":
        found.append(
            "The agent is no fixed function of the state, or too ragged a one, so it is simulated. "
            "Its error is a standard error."
        )
    return found


def grade_text(result: Result) -> str:
    parts = [wrapped(result.title), *map(wrapped, notes(result)), str(values(result))]
    if result.training and result.training.choice:
        summary, evidence = inputs_table(result.training.inputs or [], result.training.choice)
        parts.append(wrapped(summary))
        if evidence:
            parts.append(str(evidence))
    lines = (f"{question}: {answer}. {why}" for question, answer, why in verdicts(result.structure))
    return "\n\n".join([*parts, "\n".join(wrapped(line, "    ") for line in lines)])


def comparison_text(results: Sequence[Result]) -> str:
    """The verdicts on several runs, with a column for each."""
    columns = [_column(result) for result in results]
    shared = [question for question in columns[0] if all(question in column for column in columns)]
    headings, *rows = ([question, *(column[question] for column in columns)] for question in shared)
    return str(Table(headings, rows, left=len(headings)))


def _column(result: Result) -> dict[str, str]:
    assert result.training
    job = result.training.job
    inputs = result.training.inputs
    if inputs is None:
        inputs = list(features(job.problem, job.observation))
    return {
        "": algorithm_label(job.algo),  # its heading
        "Observation": job.observation,
        "Inputs used": inputs_in_words(inputs) or "nothing",
        "Regret": regret_words(result.structure),
        **{question: answer for question, answer, _ in verdicts(result.structure)},
    }


def report_files(result: Result, seen: Survey, names: Collection[str]) -> dict[str, bytes]:
    """Those of `PICTURE` and `REPORT` that are among the `names`."""
    files = {}
    if PICTURE in names:
        verdict = recovery(result.structure)
        heading = f"What the {agent_name(result)} does: regret {regret_words(result.structure)}, structure {verdict}"
        detail = f"{result.title}; shown a typical history" if seen.sees_history else result.title
        files[PICTURE] = plane_picture(seen, heading, detail, "agent")
    if REPORT in names:
        files[REPORT] = _run_page(result, files.get(PICTURE))
    return files


@own_style()
def _run_page(result: Result, picture: bytes | None) -> bytes:
    curve = None
    if result.curve:
        figure, (axes,) = new_figure(8, 4)
        draw_curves(axes, [result.curve], result.baselines, marker="o", markersize=3.5, linewidth=1.8)
        if not result.training:  # the points of our own learners are only rough
            draw_errors(axes, result.curve)
        curve = as_png(figure)
    return page("run.html", result=result, picture=picture, curve=curve, words=_WORDS, in_page=True)


def grade_html(result: Result, picture: bytes | None) -> str:
    """For a notebook."""
    return page("grade.html", result=result, picture=picture, words=_WORDS, in_page=False).decode()
