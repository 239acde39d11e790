"""A sweep's summary: a row for each run, and one for each group of runs that differ only in their seed."""

from __future__ import annotations

import math
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from sdsp_agents.learners import Job
from sdsp_agents.reports import Result
from sdsp_agents.runs import stored_as
from sdsp_agents.sweeps.outcomes import Effort, Outcome, Outcomes
from sdsp_agents.sweeps.plans import SOURCE, Plan, group_of
from sdsp_agents.sweeps.statistics import estimate, iqm, median
from sdsp_baselines.evaluation import THRESHOLDS
from sdsp_baselines.grading import PROPERTIES, properties_of
from sdsp_gym.problem import env_id

SOLVED = 1e-5  # the regret that scores 1
NOT_RUN = "Not run yet."
RESAMPLES = 10_000
STATISTICS = {"median": median, "iqm": iqm}


def score_of(regret: float, zero: float) -> float:
    """How far `regret` lies from `zero` toward `SOLVED`, on a log scale: from 0 to 1."""
    if regret <= SOLVED or regret >= zero:
        return float(regret <= SOLVED)
    return math.log(zero / regret) / math.log(zero / SOLVED)


def groups_of(plan: Plan) -> list[list[str]]:
    """The names of the runs that differ only in their seed, grouped by topic."""
    problems: dict[Any, dict[Any, list[str]]] = {}
    for name, job in plan.items():
        problems.setdefault(job.topic, {}).setdefault(group_of(job), []).append(name)
    return [names for groups in problems.values() for names in groups.values()]


def summarise(
    plan: Plan, outcomes: Outcomes, *, scored: bool, name_of: Callable[[Job], str] = attrgetter("algo")
) -> dict[str, Any]:
    """With `scored`, each run also gets a score. `name_of` gives the name of a run's algorithm."""
    groups, results = [], results_of(outcomes)
    for names in groups_of(plan):
        finished = [results[name].structure for name in names if name in results]
        regrets = [grade.regret for grade in finished if grade.regret is not None]
        group: dict[str, Any] = _labels(plan[names[0]], name_of)
        group |= {"problem": None} if "family" in group else {}  # each seed has its own
        group |= {"seeds": len(names), "failed": len(names) - len(finished)}
        for key, statistic in STATISTICS.items():
            group[key], group[f"{key}_low"], group[f"{key}_high"] = estimate(
                statistic, np.c_[regrets], resamples=RESAMPLES
            )
        group["worst"] = max(regrets, default=None)
        # Shares are of all seeds: a run that failed recovered nothing.
        for key in PROPERTIES:
            found = [properties_of(grade)[key].verdict for grade in finished]
            group[key] = None if set(found) == {"not applicable"} else found.count("holds") / len(names)
        group["recovered"] = sum(grade.recovered for grade in finished) / len(names)
        groups.append(group)
    runs = []
    for name, job in plan.items():
        outcome = outcomes.get(name)
        row = {"run": name, **_labels(job, name_of), "seed": job.seed, **_findings(outcome)}
        row |= _scored(job, outcome) if scored else {}
        runs.append(row | {"failure": outcome.failure if outcome else NOT_RUN})
    return stored_as("summary", {"cells": groups, "runs": runs}, least=2 if scored else 1)


def results_of(outcomes: Outcomes) -> dict[str, Result]:
    return {name: outcome.result for name, outcome in outcomes.items() if outcome.result}


def _labels(job: Job, name_of: Callable[[Job], str]) -> dict[str, str]:
    return {
        **({"family": job.family} if job.family else {}),
        "problem": env_id(job.problem) or str(job.problem),
        "algo": name_of(job),
        "observation": job.observation,
        "settings": f"steps={job.settings['steps']}" if SOURCE in job.settings else job.variant,
    }


def _findings(outcome: Outcome | None) -> dict[str, Any]:
    grade = outcome.result.structure if outcome and outcome.result else None
    return {
        **{key: grade and getattr(grade, key) for key in ("value", "regret", "error", "method")},
        "seconds": outcome and outcome.effort.seconds,
        **{key: grade and properties_of(grade)[key].verdict for key in PROPERTIES},
        **{key: grade and getattr(grade, key) for key in ("recovered", "beats_count_rule", "beats_time_rule")},
    }


def _scored(job: Job, outcome: Outcome | None) -> dict[str, Any]:
    """A run that failed scores 0. There is no score where regret is unknown, or where a coin does as well as any."""
    score, error = (0.0, 0.0) if outcome and not outcome.result else (None, None)
    zero = None
    if outcome and outcome.result:
        grade, keys = outcome.result.structure, THRESHOLDS if job.family else ("random",)
        zero = min((x.regret for x in outcome.result.baselines if x.key in keys and x.regret is not None), default=None)
        if grade.regret is not None and zero is not None and (job.family or zero > SOLVED):
            score = score_of(grade.regret, zero)
            error = max(abs(score_of(grade.regret + side * grade.error, zero) - score) for side in (-1, 1))
    effort = outcome.effort if outcome else Effort()
    return {
        "steps": job.settings["steps"],
        "decisions": effort.decisions,
        "used_paths": effort.used_paths,
        **({"single": zero} if job.family else {}),
        "score": score,
        "score_error": error,
    }
