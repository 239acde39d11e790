"""Who is compared with whom. Algorithms meet only on tasks that both have run."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sdsp_agents.sweeps.scoring.measures import Estimate, estimate, improvement, iqm, mean
from sdsp_gym.problem import Array

Row = dict[str, Any]  # of a summary's runs


class Cell(NamedTuple):
    """What reports call a task."""

    env: str
    steps: int
    observation: str


Cells = frozenset[Cell]


@dataclass(frozen=True, eq=False)
class Entrant:
    """One algorithm's runs, equally many in each cell."""

    name: str
    is_shipped: bool
    runs: dict[Cell, list[Row]]

    @property
    def cells(self) -> Cells:
        return frozenset(self.runs)

    def table(self, cells: Iterable[Cell], key: str = "score") -> Array:
        """(runs, tasks)"""
        return np.array([[float(run[key] or 0) for run in self.runs[cell]] for cell in sorted(cells)]).T


@dataclass(frozen=True)
class Standing:
    entrant: Entrant
    cells: Cells
    score: Estimate
    mean: Estimate
    runs: int
    failed: int
    recovered: int
    used_paths: bool

    @classmethod
    def of(cls, entrant: Entrant, cells: Cells) -> Standing:
        scores, rows = entrant.table(cells), [run for cell in cells for run in entrant.runs[cell]]
        failed, recovered = sum(run["failure"] is not None for run in rows), sum(bool(run["recovered"]) for run in rows)
        used_paths = any(run["used_paths"] for run in rows)
        return cls(
            entrant, cells, estimate(iqm, scores), estimate(mean, scores), len(rows), failed, recovered, used_paths
        )

    def to_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = {"algo": self.entrant.name, "tasks": len(self.cells), "runs": self.runs}
        for key, value in (("score", self.score), ("mean", self.mean)):
            found |= {key: value.value, f"{key}_low": value.low, f"{key}_high": value.high}
        return found | {"failed": self.failed, "recovered": self.recovered / self.runs, "used_paths": self.used_paths}


@dataclass(frozen=True)
class Field:
    """`cells` are all that the user's algorithms have run. `rankings` has one for each set of them that some entrant
    has, the widest first. Each holds all who have that set, the best first.
    """

    entrants: list[Entrant]
    cells: Cells
    rankings: list[list[Standing]]

    @classmethod
    def of(cls, runs: list[Row], shipped: list[Row]) -> Field:
        """An algorithm that was run here takes the place of its shipped scores."""
        own = entrants(runs, is_shipped=False)
        cells, names = frozenset(cell for one in own for cell in one.cells), {run["algo"] for run in runs}
        rivals = [run for run in shipped if _cell(run) in cells and run["algo"] not in names]
        everyone = own + entrants(rivals, is_shipped=True)
        rankings = []
        for shared in sorted(dict.fromkeys(one.cells for one in everyone), key=len, reverse=True):
            standings = [Standing.of(one, shared) for one in everyone if one.cells >= shared]
            rankings.append(sorted(standings, key=lambda one: (-one.score.value, -one.mean.value)))
        return cls(everyone, cells, rankings)

    def standings(self, *, shipped: bool) -> list[Standing]:
        """Each algorithm on all the cells that it has."""
        every = (one for ranking in self.rankings for one in ranking)
        return [one for one in every if one.cells == one.entrant.cells and one.entrant.is_shipped == shipped]


def chance_of_beating(ours: Entrant, theirs: Entrant) -> tuple[Estimate, int] | None:
    """With the number of cells that they share."""
    shared = ours.cells & theirs.cells
    if ours is theirs or not shared:
        return None
    return estimate(improvement, ours.table(shared), theirs.table(shared)), len(shared)


def _cell(run: Row) -> Cell:
    return Cell(run["problem"], run["steps"], run["observation"])


def entrants(runs: list[Row], *, is_shipped: bool) -> list[Entrant]:
    """A cell counts once all its seeds have ended."""
    grouped: dict[str, dict[Cell, list[Row]]] = {}
    for run in runs:
        grouped.setdefault(run["algo"], {}).setdefault(_cell(run), []).append(run)
    ended = {
        name: {cell: rows for cell, rows in cells.items() if all(run["score"] is not None for run in rows)}
        for name, cells in grouped.items()
    }
    return [Entrant(name, is_shipped, cells) for name, cells in ended.items() if cells]
