"""The score of one run: ln(zero / regret) / ln(zero / SOLVED), clipped to [0, 1]. `zero` is a baseline's regret."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from sdsp_agents.learners import Job
from sdsp_agents.runs import Effort, Result
from sdsp_agents.sweeps import Outcome, Row

SOLVED = 1e-5  # the regret that scores 1


@dataclass(frozen=True)
class Zero:
    """What scores 0: the best of some baselines.

    Attributes:
        baselines: their keys.
        name, meaning: what a report calls it, in short and in full.
        column: if the summary is to have each run's zero, its name there.
    """

    baselines: Collection[str]
    name: str
    meaning: str
    column: str = ""

    def regret_in(self, result: Result) -> float | None:
        regrets = (one.regret for one in result.baselines if one.key in self.baselines and one.regret is not None)
        return min(regrets, default=None)


COIN = Zero(["random"], "a coin", "a coin")


def score_of(regret: float, zero: float) -> float:
    if regret <= SOLVED:
        return 1.0
    if regret >= zero:
        return 0.0
    return math.log(zero / regret) / math.log(zero / SOLVED)


def score_columns(zero: Zero, job: Job, outcome: Outcome | None, *, least_zero: float = -math.inf) -> Row:
    """A run that failed scores 0. There is no score where regret is unknown, or its zero is `least_zero` or less."""
    zero_regret = score = error = None
    if outcome and outcome.result:
        grade = outcome.result.structure
        zero_regret = zero.regret_in(outcome.result)
        if grade.regret is not None and zero_regret is not None and zero_regret > least_zero:
            score = score_of(grade.regret, zero_regret)
            error = max(abs(score_of(grade.regret + off, zero_regret) - score) for off in (-grade.error, grade.error))
    elif outcome:
        score = error = 0.0
    effort = outcome.effort if outcome else Effort()
    row: Row = {"steps": job.steps, "decisions": effort.decisions, "used_paths": effort.used_paths}
    if zero.column:
        row[zero.column] = zero_regret
    return row | {"score": score, "score_error": error}


# A sweep may have any problem, even one where a coin does as well as any policy.
sweep_scores = partial(score_columns, COIN, least_zero=SOLVED)
