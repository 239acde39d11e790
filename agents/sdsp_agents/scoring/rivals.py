"""The scores that come with the package. benchmarks/rivals.py makes them."""

from __future__ import annotations

import json
from itertools import product
from pathlib import Path
from typing import Any

from sdsp_agents.runs import read_stored, stored_as
from sdsp_agents.scoring.standings import Row
from sdsp_agents.scoring.suite import WHOLE, Suite, entrant_name
from sdsp_agents.sweeps import NOT_RUN, read_outcomes, stored_plan, summarise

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
    runs = _runs(read_stored(file_of(suite.version), "rivals"))
    if suite.family and set(suite.seeds) <= set(WHOLE[suite.version].seeds):
        runs = [run for run in runs if run["seed"] in suite.seeds]
    guesses = [
        run | {"steps": steps, "observation": mode}
        for run in runs
        if run["algo"] == GUESS
        for steps, mode in product(suite.steps, {run["observation"], *{"history"}.intersection(suite.observation)})
    ]
    return [run for run in runs if run["algo"] != GUESS] + guesses


def packed(suite: int, folder: Path) -> str:
    """The contents of its file, with the scores in `folder` for each algorithm and budget that it has finished."""
    stored, plan = read_stored(file_of(suite), "rivals"), stored_plan(folder, suite)
    columns = ("algo", *_TOPIC[suite], *_COLUMNS, "failure")
    fresh = summarise(plan, read_outcomes(folder, plan), scored=True, name_of=entrant_name)["runs"]
    waiting = {(run["algo"], run["steps"]) for run in fresh if run["failure"] == NOT_RUN}
    fresh = [run for run in fresh if (run["algo"], run["steps"]) not in waiting]
    settings: dict[str, dict[str, Any]] = stored["settings"]
    for run in fresh:
        settings.setdefault(run["algo"], {})[str(run["steps"])] = plan[run["run"]].settings
    replaced = {(run["algo"], run["steps"]) for run in fresh}
    runs = [run for run in _runs(stored) if (run["algo"], run["steps"]) not in replaced] + fresh
    runs.sort(key=lambda run: (list(settings).index(run["algo"]), run["steps"]))
    rows = [[float(f"{run[key]:.6g}") if isinstance(run[key], float) else run[key] for key in columns] for run in runs]
    head = stored_as("rivals", {"suite": suite, "settings": settings, "columns": columns}, least=2)
    fields = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
    return "{\n" + ",\n".join([*fields, '"runs": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]"]) + "\n}\n"


def _runs(stored: dict[str, Any]) -> list[Row]:
    return [dict(zip(stored["columns"], row, strict=True)) for row in stored["runs"]]
