"""Who is compared with whom. Algorithms meet only on the problems and budgets that both have run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np

from sdsp_agents.reports import grouped
from sdsp_agents.scoring.measures import improvement, mean
from sdsp_agents.scoring.planning import NAMES
from sdsp_agents.scoring.suite import Group, Groups, Suite
from sdsp_agents.sweeps import Estimate, Row, estimate, estimate_share, iqm
from sdsp_gym.problem import Array


@dataclass(frozen=True, eq=False)
class Entrant:
    """One algorithm's runs, equally many in each group. Those of a group that has not wholly ended are left out.

    It `knows_model` if any of its runs does, so that one algorithm is in one track.
    """

    suite: Suite
    name: str
    is_shipped: bool
    runs: dict[Group, list[Row]]
    is_finished: bool
    knows_model: bool

    @property
    def groups(self) -> Groups:
        return frozenset(self.runs)

    def seeds(self, group: Group) -> frozenset[int]:
        return frozenset(run["seed"] for run in self.runs[group])

    def rows(self, groups: Groups) -> list[Row]:
        return [run for group in sorted(groups) for run in self.runs[group]]

    def table(self, groups: Groups, seeds: frozenset[int] | None = None) -> Array:
        """Scores, of shape (runs, groups)."""
        scores = [run["score"] for run in self.rows(groups) if seeds is None or run["seed"] in seeds]
        return np.reshape(scores, (len(groups), -1)).T

    def estimate(self, statistic: Callable[[Array], Array], groups: Groups) -> Estimate:
        return estimate(statistic, self.table(groups), strata=self.suite.strata(groups)).within(0, 1)

    def estimate_share(self, statistic: Callable[[Array], Array], groups: Groups) -> Estimate:
        return estimate_share(statistic, self.table(groups), strata=self.suite.strata(groups))


def entrants(suite: Suite, runs: list[Row], *, is_shipped: bool) -> list[Entrant]:
    """A group counts once all its seeds have ended."""
    found = []
    for name, own in grouped(runs, itemgetter("algo")).items():
        groups = grouped(sorted(own, key=itemgetter("seed")), suite.group_of)
        ended = {group: rows for group, rows in groups.items() if all(run["score"] is not None for run in rows)}
        if ended:
            is_finished = len(ended) == len(groups)
            knows_model = any(run["knows_model"] for run in own)
            found.append(Entrant(suite, name, is_shipped, ended, is_finished, knows_model))
    return found


class Standing:
    """How an entrant did on some of its groups."""

    def __init__(self, entrant: Entrant, groups: Groups) -> None:
        self.entrant = entrant
        self.groups = groups
        self.rows = entrant.rows(groups)
        self.score = entrant.estimate(iqm, groups)
        self.mean = entrant.estimate(mean, groups)
        self.runs = len(self.rows)
        self.failed = sum(run["failure"] is not None for run in self.rows)
        self.recovered = sum(bool(run["recovered"]) for run in self.rows)
        self.used_paths = any(run["used_paths"] for run in self.rows)
        self.covers = entrant.suite.part_in(self.rows)

    def on(self, topic: str) -> Standing:
        return Standing(self.entrant, frozenset(group for group in self.groups if group.topic == topic))

    def median(self, column: str) -> float | None:
        """Over the runs that have a value there."""
        values = [run[column] for run in self.rows if run.get(column) is not None]
        return float(np.median(values)) if values else None

    def to_dict(self, with_covers: bool) -> Row:
        row: Row = {"algo": self.entrant.name, "tasks": len(self.groups), "runs": self.runs}
        if with_covers:
            row["covers"] = self.covers.to_dict()
        scores = self.score.columns("score") | self.mean.columns("mean")
        if not self.entrant.is_finished:  # so that no program takes a part for the whole
            scores = dict.fromkeys(scores) | {"unfinished": scores}
        counts = {"failed": self.failed, "recovered": self.recovered / self.runs, "used_paths": self.used_paths}
        return row | scores | counts | {"knows_model": self.entrant.knows_model}


class Field:
    """The user's algorithms, and their rivals on the groups that they have run.

    Attributes:
        part: what the user's algorithms cover between them, and `planned` its groups, whether ended or not.
        own, shipped: each algorithm on all the groups that it has.
        everyone: both of those, the user's first, and among each the most prominent first.
        rankings: one for each set of groups that an entrant has and some algorithm of the user's has too, the widest
            first. Each holds all who have that set, of both tracks, the best first.
        unfinished: for each algorithm with runs to come, how many have ended and how many there are.
    """

    def __init__(self, suite: Suite, runs: list[Row], shipped: list[Row]) -> None:
        """A learner of ours that was run here takes the place of its shipped scores. A user's namesake does not."""
        self.suite = suite
        self.part = suite.part_in(runs)
        self.planned = frozenset(map(suite.group_of, runs))
        by_algo = grouped(runs, itemgetter("algo"))
        self.unfinished = {}
        for name, rows in by_algo.items():
            ended = sum(run["score"] is not None for run in rows)
            if ended < len(rows):
                self.unfinished[name] = ended, len(rows)

        own = entrants(suite, runs, is_shipped=False)
        self.groups = frozenset(group for one in own for group in one.groups)
        rerun = by_algo.keys() & NAMES
        rivals = [run for run in shipped if suite.group_of(run) in self.groups and run["algo"] not in rerun]
        self.entrants = own + entrants(suite, rivals, is_shipped=True)

        self.rankings = []
        in_full = []
        for shared in sorted(dict.fromkeys(one.groups for one in self.entrants), key=len, reverse=True):
            ranking = [Standing(one, shared) for one in self.entrants if one.groups >= shared]
            ranking.sort(key=lambda one: (-one.score.value, -one.mean.value))
            in_full += [one for one in ranking if one.entrant.groups == shared]
            if any(one.groups >= shared for one in own):
                self.rankings.append(ranking)
        self.own = [one for one in in_full if not one.entrant.is_shipped]
        self.shipped = [one for one in in_full if one.entrant.is_shipped]
        self.everyone = sorted(self.own, key=_prominence) + sorted(self.shipped, key=_prominence)

    @cached_property
    def by_topic(self) -> dict[str, list[Standing]]:
        """The widest ranking's entrants on each of its topics."""
        main = self.rankings[0]
        return {topic: [one.on(topic) for one in main] for topic in main[0].covers.topics}


def _prominence(one: Standing) -> tuple[float, ...]:
    return not one.entrant.is_finished, -len(one.groups), -one.score.value


def by_track(standings: list[Standing]) -> dict[bool, list[Standing]]:
    """By whether they know the model. A track in which the user has no algorithm comes last."""
    tracks = grouped(standings, lambda one: one.entrant.knows_model)
    order = sorted(tracks, key=lambda knows: (all(one.entrant.is_shipped for one in tracks[knows]), knows))
    return {knows: tracks[knows] for knows in order}


def shared_tables(ours: Entrant, theirs: Entrant) -> tuple[Groups, Array, Array] | None:
    """The groups that both have, and the scores of each there. Where the seed draws the problem, their rows pair up."""
    groups = ours.groups & theirs.groups
    if not groups:
        return None
    seeds = None
    if ours.suite.is_drawn:
        seeds = frozenset.intersection(*(ours.seeds(group) & theirs.seeds(group) for group in groups))
        if not seeds:
            return None
    return groups, ours.table(groups, seeds), theirs.table(groups, seeds)


def chance_of_beating(ours: Entrant, theirs: Entrant) -> tuple[Estimate, int] | None:
    """With the number of groups that they share. Where the seed draws the problem, a run meets only its own seed's."""
    shared = shared_tables(ours, theirs)
    if ours is theirs or shared is None:
        return None
    groups, our_scores, their_scores = shared
    if not ours.suite.is_drawn:
        return estimate_share(improvement, our_scores, their_scores), len(groups)
    wins = np.sign(our_scores - their_scores) / 2 + 0.5  # a tie counts half
    return estimate_share(mean, wins, strata=ours.suite.strata(groups)), len(groups)
