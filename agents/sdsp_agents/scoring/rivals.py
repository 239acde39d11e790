"""The scores that come with the package. benchmarks/rivals.py makes them."""

from __future__ import annotations

import json
from itertools import product
from pathlib import Path
from typing import Any

from sdsp_agents.runs import read_stored, stored_as
from sdsp_agents.scoring.standings import Row
from sdsp_agents.scoring.suite import WHOLE, Suite, entrant_name
from sdsp_agents.sweeps import groups_of, read_outcomes, stored_plan, summarise

GUESS = "best guess"  # a fixed rule. It learns nothing, so it is stored once and stands for any budget
_TOPIC = {1: ("problem",), 2: ("family", "single")}
_COLUMNS = (
    "observation",
    "steps",
    "seed",
    "score",
    "regret",
    "error",
    "recovered",
    "decisions",
    "used_paths",
    "seconds",
)


def file_of(suite: int) -> Path:
    return Path(__file__).with_name(f"rivals-{suite}.json")


def shipped_runs(suite: Suite) -> list[Row]:
    """In suite 2 a seed is a problem, so rivals keep only the seeds of `suite` if they have them all."""
    stored = read_stored(file_of(suite.version), "rivals")
    runs = [dict(zip(stored["columns"], row, strict=True)) for row in stored["runs"]]
    if suite.family and set(suite.seeds) <= set(WHOLE[suite.version].seeds):
        runs = [run for run in runs if run["seed"] in suite.seeds]
    guesses = [
        run | {"steps": steps, "observation": mode}
        for run in runs
        if run["algo"] == GUESS
        for steps, mode in product(suite.steps, {run["observation"], *{"history"}.intersection(suite.observation)})
    ]
    return [run for run in runs if run["algo"] != GUESS] + guesses


def packed(suite: int, folders: list[Path]) -> str:
    """The contents of its file, from benchmarks' folders: the settings, and each group whose seeds have all ended."""
    rows: list[list[Any]] = []
    settings: dict[str, dict[int, Any]] = {}
    columns = ("algo", *_TOPIC[suite], *_COLUMNS, "failure")
    for folder in folders:
        plan = stored_plan(folder, suite)
        ended = read_outcomes(folder, plan)
        whole = {name for names in groups_of(plan) if ended.keys() >= set(names) for name in names}
        for run in summarise(plan, ended, scored=True, name_of=entrant_name)["runs"]:
            if run["run"] in whole:
                settings.setdefault(run["algo"], {})[run["steps"]] = plan[run["run"]].settings
                rows.append([float(f"{run[key]:.6g}") if isinstance(run[key], float) else run[key] for key in columns])
    head = stored_as("rivals", {"suite": suite, "settings": settings, "columns": columns}, least=2)
    fields = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
    return "{\n" + ",\n".join([*fields, '"runs": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]"]) + "\n}\n"
