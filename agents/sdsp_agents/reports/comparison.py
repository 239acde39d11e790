"""The verdicts on several runs, side by side."""

from __future__ import annotations

from collections.abc import Sequence

from sdsp_agents.learners import algorithm_label
from sdsp_agents.reports.result import Result
from sdsp_agents.reports.text import as_table, regret_words, verdicts
from sdsp_gym.episodes import features


def comparison_text(results: Sequence[Result]) -> str:
    """A column for each run."""
    columns = [_column(result) for result in results]
    names = [algorithm_label(result.training.job.algo) if result.training else "agent" for result in results]
    shared = [question for question in columns[0] if all(question in column for column in columns)]
    rows = [[question, *(column[question] for column in columns)] for question in shared]
    return as_table(["", *names], rows, left=len(results) + 1)


def _column(result: Result) -> dict[str, str]:
    column = {}
    if training := result.training:
        shown = features(training.job.problem, training.job.observation)
        used = shown if training.inputs is None else training.inputs
        column = {"Observation": training.job.observation, "Inputs used": ", ".join(used) or "nothing"}
    return (
        column
        | {"Regret": regret_words(result.structure)}
        | {question: answer for question, answer, _ in verdicts(result)}
    )
