"""A sweep's summary: a row for each run, and one for each group of runs that differ only in their seed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sdsp_agents.learners import Job
from sdsp_agents.reports import grouped
from sdsp_agents.sweeps.outcomes import Outcome, Outcomes
from sdsp_agents.sweeps.plans import Plan, group_of
from sdsp_agents.sweeps.statistics import Estimate, estimate, estimate_median, iqm
from sdsp_baselines.grading import PROPERTIES
from sdsp_gym.problem import env_id

NOT_RUN = "Not run yet."
LABELS = ("family", "problem", "algo", "observation", "settings")

Row = dict[str, Any]
Columns = Callable[[Job, Outcome | None], Row]  # more columns for a run, which has no outcome until it has ended


def run_rows(plan: Plan, outcomes: Outcomes, more: Columns | None = None) -> list[Row]:
    rows = []
    for name, job in plan.items():
        outcome = outcomes.get(name)
        row = {"run": name, **_labels(job), "seed": job.seed, **_findings(outcome)}
        if more:
            row |= more(job, outcome)
        rows.append(row | {"failure": outcome.failure if outcome else NOT_RUN})
    return rows


def _labels(job: Job) -> Row:
    return {
        **({"family": job.family} if job.family else {}),
        "problem": env_id(job.problem) or str(job.problem),
        "algo": job.algo,
        "observation": job.observation,
        "settings": job.variant if job.is_ours else f"steps={job.steps}",
    }


def _findings(outcome: Outcome | None) -> Row:
    """All are None for a run with no grade."""
    grade = outcome and outcome.result and outcome.result.structure
    return {
        **{key: grade and getattr(grade, key) for key in ("value", "regret", "error", "method")},
        "seconds": outcome and outcome.effort.seconds,
        **{key: grade and getattr(grade, key).verdict for key in PROPERTIES},
        **{key: grade and getattr(grade, key) for key in ("recovered", "beats_count_rule", "beats_time_rule")},
    }


def groups_of(plan: Plan, runs: list[Row]) -> list[list[Row]]:
    """The rows of each group's runs. Groups on one topic stand together."""
    topics = grouped(runs, lambda run: plan[run["run"]].topic).values()
    return [group for own in topics for group in grouped(own, lambda run: group_of(plan[run["run"]])).values()]


def group_row(runs: list[Row]) -> Row:
    row = {key: runs[0][key] for key in LABELS if key in runs[0]}
    if "family" in row:
        row["problem"] = None  # each seed has its own
    finished = [run for run in runs if run["failure"] is None]
    row |= {"seeds": len(runs), "failed": len(runs) - len(finished)}

    regrets = [run["regret"] for run in runs if run["regret"] is not None]
    row |= estimate_median(regrets).columns("median")
    row |= iqm_of_regrets(regrets, [run["error"] for run in runs if run["regret"] is not None]).columns("iqm")
    row["worst"] = max(regrets, default=None)

    # Shares are of all seeds: a run that failed recovered nothing.
    for key in PROPERTIES:
        verdicts = [run[key] for run in finished]
        row[key] = None if set(verdicts) == {"not applicable"} else verdicts.count("holds") / len(runs)
    row["recovered"] = sum(run["recovered"] for run in finished) / len(runs)
    return row


def iqm_of_regrets(regrets: list[float], errors: list[float]) -> Estimate:
    """Regrets vary by factors, so the interval is found on a log scale. Their grading error keeps that finite at 0."""
    if not regrets:
        return Estimate()
    table = np.c_[regrets]
    shift = max(float(np.median(errors)), 1e-12)
    _, low, high = estimate(lambda redrawn: np.log(iqm(redrawn).clip(0) + shift), table)
    if low is None:
        return Estimate(iqm(table).item())
    return Estimate(iqm(table).item(), math.exp(low) - shift, math.exp(high) - shift).within(0, 1)
