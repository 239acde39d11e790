"""The scores that come with the package. benchmarks/rivals.py makes them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from sdsp_agents.runs import read_stored, stored_as
from sdsp_agents.scoring.standings import Row
from sdsp_agents.scoring.suite import VERSION, entrant_name
from sdsp_agents.sweeps import groups_of, read_outcomes, read_plan, summarise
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
    """The contents of `FILE`, from benchmarks' folders: the settings, and each group whose seeds have all ended."""
    rows: list[list[Any]] = []
    settings: dict[str, dict[int, Any]] = {}
    for folder in folders:
        plan, suite = read_plan(folder)
        if suite != VERSION:
            raise InputError(f"{folder} is not a benchmark of suite {VERSION}. Remove it, and score again.")
        ended = read_outcomes(folder, plan)
        whole = {name for names in groups_of(plan) if ended.keys() >= set(names) for name in names}
        for run in summarise(plan, ended, scored=True, name_of=entrant_name)["runs"]:
            if run["run"] in whole:
                settings.setdefault(run["algo"], {})[run["steps"]] = plan[run["run"]].settings
                rows.append([float(f"{run[key]:.6g}") if isinstance(run[key], float) else run[key] for key in COLUMNS])
    head = stored_as("rivals", {"suite": VERSION, "settings": settings, "columns": COLUMNS}, least=2)
    fields = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
    return "{\n" + ",\n".join([*fields, '"runs": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]"]) + "\n}\n"
