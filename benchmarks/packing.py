"""Turn a benchmark's folder into the file of scores that ships with the package."""

import json
from operator import itemgetter
from pathlib import Path

from sdsp_agents.reports import grouped
from sdsp_agents.runs import read_stored, stored_as
from sdsp_agents.scoring.reporting import summarised
from sdsp_agents.scoring.rivals import file_of, stored_runs
from sdsp_agents.scoring.suite import Suite
from sdsp_agents.sweeps import NOT_RUN, read_outcomes, stored_plan

OF_A_RUN = ("observation", "steps", "seed", "score", "regret", "error", "recovered", "decisions", "used_paths")


def packed(suite: Suite, folder: Path) -> str:
    """The contents of its file, with the scores in `folder` for each algorithm and budget that it has finished."""
    plan = stored_plan(folder, suite.version)
    fresh, _, _ = summarised(suite, {folder: (plan, read_outcomes(folder, plan))})
    settings = read_stored(file_of(suite), "rivals")["settings"] if file_of(suite).exists() else {}
    budgets = grouped(stored_runs(suite), itemgetter("algo", "steps"))
    for (algo, steps), runs in grouped(fresh, itemgetter("algo", "steps")).items():
        if all(run["failure"] != NOT_RUN for run in runs):
            budgets[algo, steps] = runs
            job = plan[runs[-1]["run"]]
            entry = settings.setdefault(algo, {"knows_model": True} if job.knows_model else {})
            entry[str(steps)] = job.to_dict()["settings"]

    columns = list(filter(None, ("algo", suite.naming.column, suite.zero.column, *OF_A_RUN, "seconds", "failure")))
    order = sorted(budgets, key=lambda key: (list(settings).index(key[0]), key[1]))
    rows = [json.dumps([rounded(run[column]) for column in columns]) for key in order for run in budgets[key]]
    head = stored_as("rivals", {"suite": suite.version, "settings": settings, "columns": columns}, least=2)
    lines = [f"{json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
    return "\n".join(["{", *lines, '"runs": [', ",\n".join(rows), "]", "}", ""])


def rounded(value: object) -> object:
    return float(f"{value:.6g}") if isinstance(value, float) else value
