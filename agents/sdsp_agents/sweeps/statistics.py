"""A sweep's statistics: a row for each run, and one for each cell of runs that differ only in their seed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from sdsp_agents.learners import Job
from sdsp_agents.reports import Result
from sdsp_agents.runs import result_to_dict, stored_as
from sdsp_agents.sweeps.plans import Plan
from sdsp_baselines.grading import PROPERTIES
from sdsp_gym.problem import Array, env_id

RESAMPLES = 10_000
STATISTICS: dict[str, Callable[..., Array]] = {
    "median": np.median,
    "iqm": partial(stats.trim_mean, proportiontocut=0.25),
}

Results = dict[str, Result]


def estimate(values: list[float], statistic: Callable[..., Array]) -> tuple[float | None, float | None, float | None]:
    """The statistic and its 95% percentile bootstrap interval. One seed gives no interval."""
    if len(values) < 2:
        return values[0] if values else None, None, None
    # Sorted, so that the interval does not depend on the order of the runs.
    resampled = np.random.default_rng(0).choice(np.sort(values), (RESAMPLES, len(values)))
    low, high = np.quantile(statistic(resampled, axis=1), [0.025, 0.975]).tolist()
    return float(statistic(np.array(values), axis=0)), low, high


def _labels(job: Job) -> dict[str, str]:
    problem = env_id(job.problem) or str(job.problem)
    return {"problem": problem, "algo": job.algo, "observation": job.observation, "settings": job.variant}


def cells_of(plan: Plan) -> list[list[str]]:
    """The names of the runs that differ only in their seed, grouped by problem."""
    problems: dict[Any, dict[Any, list[str]]] = {}
    for name, job in plan.items():
        problems.setdefault(job.problem, {}).setdefault((job.algo, job.observation, job.variant), []).append(name)
    return [names for cells in problems.values() for names in cells.values()]


def summarise(plan: Plan, results: Results, failures: dict[str, str]) -> dict[str, Any]:
    cells = []
    for names in cells_of(plan):
        finished = [results[name].grade for name in names if name in results]
        regrets = [grade.regret for grade in finished if grade.regret is not None]
        cell: dict[str, Any] = {**_labels(plan[names[0]]), "seeds": len(names), "failed": len(names) - len(finished)}
        for key, statistic in STATISTICS.items():
            cell[key], cell[f"{key}_low"], cell[f"{key}_high"] = estimate(regrets, statistic)
        cell["worst"] = max(regrets, default=None)
        # Shares are of all seeds: a run that failed recovered nothing.
        for key in PROPERTIES:
            found = [grade.structure.properties[key].verdict for grade in finished]
            cell[key] = None if set(found) == {"not applicable"} else found.count("holds") / len(names)
        cell["recovered"] = sum(grade.structure.recovered for grade in finished) / len(names)
        cells.append(cell)
    runs = [_run_row(name, job, results.get(name), failures.get(name)) for name, job in plan.items()]
    return stored_as("summary", {"cells": cells, "runs": runs})


def _run_row(name: str, job: Job, result: Result | None, failure: str | None) -> dict[str, Any]:
    found = result_to_dict(result, "run") if result else {}
    structure = found.get("structure", {})
    return {
        "run": name,
        **_labels(job),
        "seed": job.seed,
        **{key: found.get(key) for key in ("value", "regret", "error", "method", "seconds")},
        **{key: structure.get(key, {}).get("verdict") for key in PROPERTIES},
        **{key: structure.get(key) for key in ("recovered", "beats_count_rule", "beats_time_rule")},
        "failure": failure,
    }
