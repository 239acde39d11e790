"""What a suite is, and a part of one. `suites.py` has those that there are."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sdsp_agents.runs import Rules, plain
from sdsp_agents.scoring.score import Zero
from sdsp_agents.sweeps import MAX_RUNS, Row, seeds_needed, several
from sdsp_agents.task import MAX_STEPS
from sdsp_baselines.evaluation import THRESHOLDS
from sdsp_baselines.grading import SHARE
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import Array, InputError, Problem, check_seed, one_of, whole

MIN_STEPS = 100


class Topic(NamedTuple):
    """One id or one family.

    Attributes:
        problem: gives the problem of the runs with a seed.
        observation: the mode of its runs. None leaves that to the user.
        asks: what it asks of a learner. Where topics say so, the report opens with a profile of them.
    """

    problem: Callable[[int], Problem]
    observation: str | None = None
    asks: str = ""


class Naming(NamedTuple):
    """What topics are called: by the argument that picks them, by a summary's column, and in words."""

    argument: str
    column: str
    one: str
    many: str
    with_budgets: str


BY_ID = Naming("env", "problem", "id", "ids", "problems with budgets")  # for registered ids
BY_FAMILY = Naming("family", "family", "family", "families", "families with budgets")  # for any other names


class Group(NamedTuple):
    """A topic with a budget. An algorithm's runs on it differ only in their seed."""

    topic: str
    steps: int
    observation: str


Groups = frozenset[Group]


@dataclass(frozen=True, eq=False)
class Suite:
    """All that sets one suite apart. A change to its runs, its score or the rules of the budget makes a new one.

    Attributes:
        topics: all that can be asked for. If the whole suite has only some of them, those are the `usual`.
        quick: what `--quick` changes, as arguments of `Part.changed`.
        is_drawn: the seed draws the problem, which the task then hides. So a topic's budgets share each seed's luck
            and are one stratum, and algorithms are compared seed by seed.
        keeps: as in `Rules`.
    """

    version: int
    naming: Naming
    topics: Mapping[str, Topic]
    zero: Zero
    quick: Mapping[str, Any]
    is_drawn: bool = False
    keeps: tuple[str, ...] = ()
    usual: tuple[str, ...] = ()
    steps: tuple[int, ...] = (10**4, 10**5, 10**6)
    seeds: tuple[int, ...] = (0, 1, 2, 3, 4)

    @property
    def whole(self) -> Part:
        is_fixed = all(topic.observation for topic in self.topics.values())
        return Part(self, self.usual or tuple(self.topics), self.steps, self.seeds, () if is_fixed else ("state",))

    @property
    def rules(self) -> Rules:
        thresholds_only = set(self.zero.baselines) <= set(THRESHOLDS)  # the others would only cost time
        return Rules(hides_problem=self.is_drawn, thresholds_only=thresholds_only, share=SHARE, keeps=self.keeps)

    @property
    def has_profile(self) -> bool:
        return any(topic.asks for topic in self.topics.values())

    @property
    def with_history(self) -> list[str]:
        """The topics that show the history, where it is usual for a grade to be simulated."""
        return [name for name, topic in self.topics.items() if topic.observation == "history"]

    def group_of(self, run: Row) -> Group:
        return Group(run[self.naming.column], run["steps"], run["observation"])

    def strata(self, groups: Groups) -> Array | None:
        """For `estimate`: a number for each group, in their order. None makes each a stratum of its own."""
        if not self.is_drawn:
            return None
        return np.unique([group.topic for group in sorted(groups)], return_inverse=True)[1]

    def seeds_needed(self, groups: Groups) -> int:
        """For an interval of a score on these."""
        strata = self.strata(groups)
        return seeds_needed(len(groups) if strata is None else len(set(strata)))

    def part_in(self, runs: list[Row]) -> Part:
        """The least part that has all these runs of a summary."""
        part = self.whole.changed(
            topics={run[self.naming.column] for run in runs},
            steps={run["steps"] for run in runs},
            seeds={run["seed"] for run in runs},
            observation={run["observation"] for run in runs} if self.whole.observation else None,
        )
        algorithms = {run["algo"] for run in runs}
        return replace(part, has_gaps=len(runs) < len(algorithms) * part.size)


@dataclass(frozen=True)
class Part:
    """The runs of a suite with every combination of these values. With `has_gaps`, some algorithm lacks some.

    `observation` is empty where the topics fix it.
    """

    suite: Suite
    topics: tuple[str, ...]
    steps: tuple[int, ...]
    seeds: tuple[int, ...]
    observation: tuple[str, ...]
    has_gaps: bool = False

    def changed(self, **axes: Any) -> Part:
        """With the axes that are not None replaced, each by one value or several. Their order does not matter."""
        naming = self.suite.naming
        checks: dict[str, Callable[[Any], Any]] = {
            "topics": partial(one_of, naming.one, known=self.suite.topics),
            "steps": partial(whole, "steps", low=MIN_STEPS, high=MAX_STEPS),
            "seeds": check_seed,
            "observation": partial(one_of, "observation", known=FEATURES),
        }
        orders = {"topics": list(self.suite.topics).index, "observation": list(FEATURES).index}
        found: dict[str, Any] = {}
        for axis, given in axes.items():
            if given is None:
                continue
            values = list(map(plain, islice(several(given), MAX_RUNS + 1)))
            if not 1 <= len(values) <= MAX_RUNS:
                argument = naming.argument if axis == "topics" else axis
                raise InputError(f"{argument} must have 1 to {MAX_RUNS:,} values. Leave it out for the default.")
            found[axis] = tuple(sorted(set(map(checks[axis], values)), key=orders.get(axis)))
        return replace(self, **found)

    @property
    def size(self) -> int:
        """The number of runs of one algorithm."""
        return len(self.topics) * len(self.steps) * len(self.seeds) * (len(self.observation) or 1)

    @property
    def name(self) -> str:
        everything = self.suite.whole
        name = f"suite {self.suite.version}"
        if self == everything:
            return name
        if self == everything.changed(**self.suite.quick):
            return f"{name}, quick"
        return f"{name}, in parts" if self.has_gaps else f"{name}, changed"

    def to_dict(self) -> dict[str, Any]:
        fields = {"version": self.suite.version, "name": self.name, self.suite.naming.argument: self.topics}
        return fields | {axis: getattr(self, axis) for axis in ("steps", "seeds", "observation") if getattr(self, axis)}
