"""The learning curves that trainers' checkpoints give: as rows, and as one score against the decisions used."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdsp_agents.runs import CurvePoints
from sdsp_agents.scoring.score import score_of
from sdsp_agents.scoring.standings import Entrant
from sdsp_agents.scoring.suite import Groups, Suite
from sdsp_agents.sweeps import Estimate, Outcomes, Row, estimate, iqm, results_of
from sdsp_gym.problem import Array

MOST_STEPS = 60  # at which a line over all runs is computed


class Scored(NamedTuple):
    """One run's curve, with the score of each point."""

    points: CurvePoints
    scores: list[float]

    def at(self, steps: Array) -> Array:
        """The score of its latest point. It must have one by then."""
        return np.array(self.scores)[np.searchsorted(self.points.steps, steps, side="right") - 1]


Curves = dict[str, Scored]  # by the run's name. One with no checkpoint is missing


class Progress(NamedTuple):
    """An algorithm's score after each number of decisions, with its interval if there is one."""

    steps: Array
    score: Estimate


def curves_of(suite: Suite, outcomes: Outcomes) -> Curves:
    found = {}
    for name, result in results_of(outcomes).items():
        zero = suite.zero.regret_in(result)
        if result.curve and zero is not None:
            regrets = [regret for regret in result.curve.regret if regret is not None]
            found[name] = Scored(result.curve, [score_of(regret, zero) for regret in regrets])
    return found


def point_rows(suite: Suite, runs: list[Row], curves: Curves) -> list[Row]:
    """One for each point of each run."""
    labels = ("run", "algo", suite.naming.column, "observation", "steps", "seed")
    rows = []
    for run in runs:
        if curve := curves.get(run["run"]):
            columns = curve.points.columns() | {"score": curve.scores}
            columns = {"decisions": columns.pop("steps")} | columns  # a row's `steps` is its budget
            for point in zip(*columns.values(), strict=True):
                rows.append({key: run[key] for key in labels} | dict(zip(columns, point, strict=True)))
    return rows


def progress_of(entrant: Entrant, groups: Groups, curves: Curves) -> Progress | None:
    """As the score itself: the interquartile mean of the runs, in which one that failed has 0 throughout.

    Each run counts with its latest checkpoint, so the line begins when all have had one. If some runs have none, they
    are left out and there is no interval.
    """
    rows = entrant.rows(groups)
    own = [curves[run["run"]] for run in rows if run["run"] in curves]
    if not own:
        return None
    steps = np.unique(np.concatenate([curve.points.steps for curve in own]))
    steps = steps[steps >= max(curve.points.steps[0] for curve in own)]
    steps = steps[np.unique(np.linspace(0, steps.size - 1, MOST_STEPS).round().astype(int))]

    counted = [run for run in rows if run["run"] in curves or run["failure"] is not None]
    scores = np.array([curves[run["run"]].at(steps) if run["run"] in curves else 0.0 * steps for run in counted])
    if len(counted) < len(rows):
        return Progress(steps, Estimate(iqm(scores.T[..., None]).tolist()))
    tables = (column.reshape(len(groups), -1).T for column in scores.T)
    found = [estimate(iqm, table, strata=entrant.suite.strata(groups)).within(0, 1) for table in tables]
    values, lows, highs = map(list, zip(*found, strict=True))
    return Progress(steps, Estimate(values) if lows[0] is None else Estimate(values, lows, highs))
