"""A policy from each topic, for the page to show."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sdsp_agents.runs import PICTURE
from sdsp_agents.scoring.standings import Standing
from sdsp_agents.sweeps import Outcomes, Row, link


class Example(NamedTuple):
    standing: Standing
    run: Row
    picture: bytes
    link: str


def examples(own: list[Standing], topic: str, outcomes: Outcomes, folder: Path) -> list[Example]:
    """For each algorithm, its middle run at its largest budget: a typical one, and not its best."""
    found = []
    for standing in own:
        suite = standing.entrant.suite
        runs = [run for run in standing.rows if run[suite.naming.column] == topic and run["failure"] is None]
        if not runs:
            continue
        runs = [run for run in runs if run["steps"] == runs[-1]["steps"]]
        runs.sort(key=lambda run: (run["score"], run.get(suite.zero.column, 0) - run["regret"]))  # many scores may be 0
        middle = runs[(len(runs) - 1) // 2]
        file = outcomes[middle["run"]].folder / PICTURE
        with suppress(OSError):  # the scores stand without it
            found.append(Example(standing, middle, file.read_bytes(), link(file, folder)))
    return found
