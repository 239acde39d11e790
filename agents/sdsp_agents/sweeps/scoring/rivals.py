"""The scores that come with the package. benchmarks/rivals.py makes them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from sdsp_agents.runs import read_stored, stored_as
from sdsp_agents.sweeps.outcomes import RUNS, read_outcome
from sdsp_agents.sweeps.plans import read_plan
from sdsp_agents.sweeps.scoring.standings import Row
from sdsp_agents.sweeps.scoring.suite import VERSION
from sdsp_agents.sweeps.statistics import cells_of, summarise
from sdsp_gym.problem import InputError

FILE = Path(__file__).with_name("rivals.json")
COLUMNS = (
    *("algo", "problem", "observation", "steps", "seed", "score", "regret", "error"),
    *("recovered", "decisions", "used_paths", "seconds", "failure"),
)


def shipped_runs() -> list[Row]:
    stored = read_stored(FILE, "rivals")
    return [dict(zip(stored["columns"], row, strict=True)) for row in stored["runs"] if stored["suite"] == VERSION]


def packed(folders: list[Path]) -> str:
    """The contents of `FILE`, from benchmarks' folders: the settings, and each task whose seeds have all ended."""
    rows: list[list[Any]] = []
    settings: dict[str, dict[int, Any]] = {}
    for folder in folders:
        plan, suite = read_plan(folder)
        if suite != VERSION:
            raise InputError(f"{folder} is not a benchmark of suite {VERSION}. Remove it, and score again.")
        found = {name: read_outcome(folder / RUNS / name, job, is_trial=True) for name, job in plan.items()}
        ended = {name: outcome for name, outcome in found.items() if outcome}
        whole = {name for names in cells_of(plan) if ended.keys() >= set(names) for name in names}
        for run in summarise(plan, ended, is_benchmark=True)["runs"]:
            if run["run"] in whole:
                settings.setdefault(run["algo"], {})[run["steps"]] = plan[run["run"]].settings
                rows.append([float(f"{run[key]:.6g}") if isinstance(run[key], float) else run[key] for key in COLUMNS])
    head = stored_as("rivals", {"suite": VERSION, "settings": settings, "columns": COLUMNS}, newer=True)
    fields = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
    return "{\n" + ",\n".join([*fields, '"runs": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]"]) + "\n}\n"
