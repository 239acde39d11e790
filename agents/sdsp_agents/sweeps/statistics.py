"""A sweep's statistics: a row for each run, and one for each cell of runs that differ only in their seed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sdsp_agents.learners import Job
from sdsp_agents.reports import Result
from sdsp_agents.runs import stored_as
from sdsp_agents.sweeps.outcomes import Effort, Outcome, Outcomes
from sdsp_agents.sweeps.plans import Plan, cell_of, is_users
from sdsp_baselines.grading import PROPERTIES
from sdsp_gym.problem import Array, env_id

SOLVED = 1e-5  # the regret that scores 1
STOCK = "sb3-"  # in a benchmark, before the name of an algorithm with SB3's own settings
NOT_RUN = "Not run yet. A trainer runs only when the command names it with --algo."
RESAMPLES = 10_000


def interquartile_mean(values: Array, axis: int) -> Array:
    from scipy.stats import trim_mean  # slow to import, and no worker needs it

    return trim_mean(values, 0.25, axis=axis)


STATISTICS: dict[str, Callable[..., Array]] = {"median": np.median, "iqm": interquartile_mean}


def estimate(values: list[float], statistic: Callable[..., Array]) -> tuple[float | None, float | None, float | None]:
    """The statistic and its 95% percentile bootstrap interval. One seed gives no interval."""
    if len(values) < 2:
        return values[0] if values else None, None, None
    # Sorted, so that the interval does not depend on the order of the runs.
    resampled = np.random.default_rng(0).choice(np.sort(values), (RESAMPLES, len(values)))
    low, high = np.quantile(statistic(resampled, axis=1), [0.025, 0.975]).tolist()
    return float(statistic(np.array(values), axis=0)), low, high


def score_of(regret: float, coin: float) -> float:
    """How far `regret` lies from a coin's toward `SOLVED`, on a log scale: from 0 to 1."""
    return min(max(math.log(coin / max(regret, SOLVED)) / math.log(coin / SOLVED), 0.0), 1.0)


def cells_of(plan: Plan) -> list[list[str]]:
    """The names of the runs that differ only in their seed, grouped by problem."""
    problems: dict[Any, dict[Any, list[str]]] = {}
    for name, job in plan.items():
        problems.setdefault(job.problem, {}).setdefault(cell_of(job), []).append(name)
    return [names for cells in problems.values() for names in cells.values()]


def summarise(plan: Plan, outcomes: Outcomes, *, is_benchmark: bool = False) -> dict[str, Any]:
    """Runs have a score in a benchmark, and in a sweep that has a user's trainer."""
    cells, results = [], results_of(outcomes)
    for names in cells_of(plan):
        finished = [results[name].grade for name in names if name in results]
        regrets = [grade.regret for grade in finished if grade.regret is not None]
        cell: dict[str, Any] = _labels(plan[names[0]], is_benchmark)
        cell |= {"seeds": len(names), "failed": len(names) - len(finished)}
        for key, statistic in STATISTICS.items():
            cell[key], cell[f"{key}_low"], cell[f"{key}_high"] = estimate(regrets, statistic)
        cell["worst"] = max(regrets, default=None)
        # Shares are of all seeds: a run that failed recovered nothing.
        for key in PROPERTIES:
            found = [grade.structure.properties[key].verdict for grade in finished]
            cell[key] = None if set(found) == {"not applicable"} else found.count("holds") / len(names)
        cell["recovered"] = sum(grade.structure.recovered for grade in finished) / len(names)
        cells.append(cell)
    is_scored, runs = is_benchmark or any(map(is_users, plan.values())), []
    for name, job in plan.items():
        outcome = outcomes.get(name)
        row = {"run": name, **_labels(job, is_benchmark), "seed": job.seed, **_findings(outcome)}
        row |= _scored(job, outcome) if is_scored else {}
        runs.append(row | {"failure": outcome.failure if outcome else NOT_RUN})
    return stored_as("summary", {"cells": cells, "runs": runs}, newer=is_scored)


def results_of(outcomes: Outcomes) -> dict[str, Result]:
    return {name: outcome.result for name, outcome in outcomes.items() if outcome.result}


def _labels(job: Job, is_benchmark: bool) -> dict[str, str]:
    return {
        "problem": env_id(job.problem) or str(job.problem),
        "algo": STOCK + job.algo if is_benchmark and job.sb3_defaults else job.algo,
        "observation": job.observation,
        "settings": f"steps={job.settings['steps']}" if is_users(job) else job.variant,
    }


def _findings(outcome: Outcome | None) -> dict[str, Any]:
    grade = outcome.result.grade if outcome and outcome.result else None
    structure = grade and grade.structure
    return {
        **{key: grade and getattr(grade, key) for key in ("value", "regret", "error", "method")},
        "seconds": outcome and outcome.effort.seconds,
        **{key: structure and structure.properties[key].verdict for key in PROPERTIES},
        **{key: structure and getattr(structure, key) for key in ("recovered", "beats_count_rule", "beats_time_rule")},
    }


def _scored(job: Job, outcome: Outcome | None) -> dict[str, Any]:
    """A run that failed scores 0. There is no score where regret is unknown, or where a coin does as well as any."""
    score, error = (0.0, 0.0) if outcome and not outcome.result else (None, None)
    if outcome and outcome.result:
        grade = outcome.result.grade
        coin = next((rule.regret for rule in grade.baselines if rule.key == "random"), None)
        if grade.regret is not None and coin is not None and coin > SOLVED:
            score = score_of(grade.regret, coin)
            error = max(abs(score_of(grade.regret + side * grade.error, coin) - score) for side in (-1, 1))
    effort = outcome.effort if outcome else Effort()
    return {
        "steps": job.settings["steps"],
        "decisions": effort.decisions,
        "used_paths": effort.used_paths,
        "score": score,
        "score_error": error,
    }
