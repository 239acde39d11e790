"""The scores that come with the package. benchmarks/rivals.py makes them."""

from __future__ import annotations

from itertools import product
from pathlib import Path

from sdsp_agents.runs import read_stored
from sdsp_agents.scoring.suite import Part, Suite
from sdsp_agents.sweeps import Row

GUESS = "best guess"  # a fixed rule. It learns nothing, so it is stored once and stands for any budget


def file_of(suite: Suite) -> Path:
    return Path(__file__).with_name(f"rivals-{suite.version}.json")


def stored_runs(suite: Suite) -> list[Row]:
    if not file_of(suite).exists():
        return []
    stored = read_stored(file_of(suite), "rivals")
    runs = [dict(zip(stored["columns"], row, strict=True)) for row in stored["runs"]]
    # The guess reads t and k by name, and was searched for on the suite's true problems.
    declared = {GUESS, *(algo for algo, entry in stored["settings"].items() if entry.get("knows_model"))}
    return [{"knows_model": run["used_paths"] or run["algo"] in declared} | run for run in runs]


def shipped_runs(part: Part) -> list[Row]:
    """Where the seed draws the problem, rivals keep only the part's seeds, if they have all of those."""
    runs = stored_runs(part.suite)
    if part.suite.is_drawn and set(part.seeds) <= set(part.suite.seeds):
        runs = [run for run in runs if run["seed"] in part.seeds]
    learners = [run for run in runs if run["algo"] != GUESS]
    guesses = [run for run in runs if run["algo"] == GUESS]
    if "history" in part.observation:  # which begins with the two columns that the guess reads
        guesses += [run | {"observation": "history"} for run in guesses]
    return learners + [run | {"steps": steps} for run, steps in product(guesses, part.steps)]
