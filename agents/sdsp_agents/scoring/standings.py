"""Who is compared with whom. Algorithms meet only on the problems and budgets that both have run."""

from __future__ import annotations

from bisect import insort
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from sdsp_agents.scoring.measures import improvement, mean
from sdsp_agents.sweeps import Estimate, estimate, iqm
from sdsp_gym.problem import FAMILIES, Array

Row = dict[str, Any]  # of a summary's runs


class Group(NamedTuple):
    """An id or a family, with a budget. An algorithm's runs on it differ only in their seed."""

    topic: str
    steps: int
    observation: str


Groups = frozenset[Group]


@dataclass(frozen=True, eq=False)
class Entrant:
    """One algorithm's runs, equally many in each group. Those of a group that has not wholly ended are left out."""

    name: str
    is_shipped: bool
    runs: dict[Group, list[Row]]
    is_finished: bool

    @property
    def groups(self) -> Groups:
        return frozenset(self.runs)

    @property
    def seeds(self) -> set[int]:
        """Those that it has in every group."""
        return set.intersection(*({run["seed"] for run in rows} for rows in self.runs.values()))

    def rows(self, groups: Iterable[Group]) -> list[Row]:
        return [run for group in sorted(groups) for run in self.runs[group]]

    def table(self, groups: Groups, seeds: set[int] | None = None) -> Array:
        """Scores, of shape (runs, groups)."""
        scores = [run["score"] for run in self.rows(groups) if seeds is None or run["seed"] in seeds]
        return np.array(scores, dtype=float).reshape(len(groups), -1).T

    def estimate(self, statistic: Callable[[Array], Array], groups: Groups) -> Estimate:
        return estimate(statistic, self.table(groups), strata=_strata(groups))


@dataclass(frozen=True)
class Standing:
    entrant: Entrant
    groups: Groups
    score: Estimate
    mean: Estimate
    runs: int
    failed: int
    recovered: int
    used_paths: bool

    @classmethod
    def of(cls, entrant: Entrant, groups: Groups) -> Standing:
        rows, score, average = entrant.rows(groups), entrant.estimate(iqm, groups), entrant.estimate(mean, groups)
        failed, recovered = sum(run["failure"] is not None for run in rows), sum(bool(run["recovered"]) for run in rows)
        used_paths = any(run["used_paths"] for run in rows)
        return cls(entrant, groups, score, average, len(rows), failed, recovered, used_paths)

    def on(self, topic: str) -> Standing | None:
        groups = frozenset(group for group in self.groups if group.topic == topic)
        return Standing.of(self.entrant, groups) if groups else None

    def median(self, key: str) -> float | None:
        """Over the runs that did not fail."""
        values = [run[key] for run in self.entrant.rows(self.groups) if run[key] is not None]
        return float(np.median(values)) if values else None

    def to_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = {"algo": self.entrant.name, "tasks": len(self.groups), "runs": self.runs}
        for key, value in (("score", self.score), ("mean", self.mean)):
            found |= {key: value.value, f"{key}_low": value.low, f"{key}_high": value.high}
        if not self.entrant.is_finished:  # so that no program takes a part for the whole
            partial = {key: x for key, x in found.items() if key.startswith(("score", "mean"))}
            found |= dict.fromkeys(partial) | {"unfinished": partial}
        return found | {"failed": self.failed, "recovered": self.recovered / self.runs, "used_paths": self.used_paths}


@dataclass(frozen=True)
class Field:
    """`groups` are all that the user's algorithms have run. `rankings` has one for each set of them that some entrant
    has, the widest first. Each holds all who have that set, the best first.
    """

    entrants: list[Entrant]
    groups: Groups
    rankings: list[list[Standing]]
    planned: Groups
    unfinished: dict[str, tuple[int, int]]  # for each algorithm with runs to come: how many have ended, of how many

    @classmethod
    def of(cls, runs: list[Row], shipped: list[Row]) -> Field:
        """An algorithm that was run here takes the place of its shipped scores."""
        own = entrants(runs, is_shipped=False)
        groups, names = frozenset(group for one in own for group in one.groups), {run["algo"] for run in runs}
        rivals = [run for run in shipped if _group(run) in groups and run["algo"] not in names]
        everyone = own + entrants(rivals, is_shipped=True)
        rankings = []
        for shared in sorted(dict.fromkeys(one.groups for one in everyone), key=len, reverse=True):
            standings = [Standing.of(one, shared) for one in everyone if one.groups >= shared]
            rankings.append(sorted(standings, key=lambda one: (-one.score.value, -one.mean.value)))
        ended, total = (
            Counter(run["algo"] for run in runs if run["score"] is not None),
            Counter(run["algo"] for run in runs),
        )
        unfinished = {name: (ended[name], count) for name, count in total.items() if ended[name] < count}
        return cls(everyone, groups, rankings, frozenset(map(_group, runs)), unfinished)

    def standings(self, *, shipped: bool) -> list[Standing]:
        """Each algorithm on all the groups that it has."""
        every = (one for ranking in self.rankings for one in ranking)
        return [one for one in every if one.groups == one.entrant.groups and one.entrant.is_shipped == shipped]


def chance_of_beating(ours: Entrant, theirs: Entrant) -> tuple[Estimate, int] | None:
    """With the number of groups that they share. In suite 2 a run meets only the one that had the same problem."""
    shared = ours.groups & theirs.groups
    if ours is theirs or not shared:
        return None
    if (strata := _strata(shared)) is None:
        return estimate(improvement, ours.table(shared), theirs.table(shared)), len(shared)
    if not (seeds := ours.seeds & theirs.seeds):
        return None
    wins = np.sign(ours.table(shared, seeds) - theirs.table(shared, seeds)) / 2 + 0.5
    return estimate(mean, wins, strata=strata), len(shared)


def _strata(groups: Groups) -> Array | None:
    """In suite 2 the budgets of one family and seed share a problem, and so its luck."""
    topics = [group.topic for group in sorted(groups)]
    return np.unique(topics, return_inverse=True)[1] if topics[0] in FAMILIES else None


def _group(run: Row) -> Group:
    return Group(run.get("family") or run["problem"], run["steps"], run["observation"])


def entrants(runs: list[Row], *, is_shipped: bool) -> list[Entrant]:
    """A group counts once all its seeds have ended."""
    grouped: dict[str, dict[Group, list[Row]]] = {}
    for run in runs:
        insort(grouped.setdefault(run["algo"], {}).setdefault(_group(run), []), run, key=itemgetter("seed"))
    ended = {
        name: {group: rows for group, rows in groups.items() if all(run["score"] is not None for run in rows)}
        for name, groups in grouped.items()
    }
    return [
        Entrant(name, is_shipped, groups, len(groups) == len(grouped[name])) for name, groups in ended.items() if groups
    ]
