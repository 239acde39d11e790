"""The one way to ask any kind of policy what it does. The audit finds out which of its ways can be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sdsp_baselines.policies.asker import pick
from sdsp_baselines.policies.contexts import with_context
from sdsp_baselines.policies.functions import Function
from sdsp_baselines.policies.predictors import Predictor
from sdsp_baselines.solver import Rule
from sdsp_gym.episodes import Episodes, encode, facts, features, outcome, variables
from sdsp_gym.problem import Array, InputError, Problem, warn

BATCH_NUMBERS = 2**20  # of raw observations, which are too wide to be made all at once
PAGE = 64  # of them are made ahead, for an agent that is asked one at a time


class Visits(NamedTuple):
    """The decisions of a block that a policy may reach: its chance of reaching each, and of accepting there."""

    episode: Array
    row: Array
    left: Array
    previous: Array
    reach: Array
    chance: Array

    @property
    def chance_by_row(self) -> Array:
        """`chance`, in the order of the block's rows."""
        return self.chance[np.argsort(self.row)]


class Player:
    """A function of (t, k), or with a `mode` an object with `predict`. Make one with `audited`, unless it is ours.

    States are mappings from the names of features to arrays of their raw values. The mode "raw" needs a "crowd" too.

    Attributes:
        is_random: it gave two answers for one state.
        has_memory: its answers depend on the earlier decisions of an episode, and it keeps the rows of a batch apart.
        played: if it can be graded only by playing it as its user would, what showed that.
        env: the user's environment to play it in, if there is one.
        context: the numbers that its environment of many problems puts after each observation.
        normalisers: the `VecNormalize` layers that its observations pass through.
        remarks: what the audit had to assume, or to leave out.
    """

    def __init__(self, problem: Problem, policy: Any, mode: str | None = None, held: Sequence[Any] = ()) -> None:
        self.problem = problem
        self.policy = policy
        self.ask: Function | Predictor = Predictor(policy) if mode else Function(problem, policy, held)
        self.is_random = False
        self.has_memory = False
        self.played = ""
        self.env: Any = None
        self.context = np.empty(0, dtype=np.float32)
        self.normalisers: list[Any] = []
        self.remarks: list[str] = []
        self.mode = mode or "state"
        if not mode and problem.warning and "waited" in self.reads:
            if isinstance(policy, Rule):
                raise InputError(
                    f"{policy} is for a problem with no warning, and reads `waited`. This one has warning."
                )
            self.mode = "history"

    @property
    def reads(self) -> tuple[str, ...]:
        """The features that it is given."""
        if isinstance(self.ask, Function):
            return ("time", "count", *(name for name in ("waited", "left") if name in self.ask.reads))
        if self.mode == "raw":
            return (*(name for name in variables(self.problem, "raw") if name != "count"), "crowd")
        return features(self.problem, self.mode)

    @property
    def needs(self) -> tuple[str, ...]:
        """Those of them that can change its answer. Our own networks say which columns have no weight at all."""
        ignored = () if self.mode == "raw" else getattr(self.policy, "sdsp_ignored", ())
        return tuple(name for column, name in enumerate(self.reads) if column not in ignored)

    @property
    def is_played_in_env(self) -> bool:
        return bool(self.played) and self.env is not None

    def caution(self, remark: str) -> None:
        """Say it now, and beside the number in any report."""
        self.remarks.append(remark)
        warn(remark)

    def chance(self, states: Mapping[str, Array]) -> Array:
        """The chance of accepting in each state, with no memory of earlier ones."""
        size = states["time"].size
        if not size:
            return np.empty(0)
        if self.mode != "raw":
            return self.ask(self.shown(states))
        batches = math.ceil(size * len(features(self.problem, "raw")) / BATCH_NUMBERS)
        parts = np.array_split(np.arange(size), batches)
        return np.concatenate([self.ask(self.shown(pick(states, part))) for part in parts])

    def shown(self, states: Mapping[str, Array]) -> Any:
        """What `ask` takes: the states, or their observations."""
        size = states["time"].size
        if isinstance(self.ask, Function):
            return {"left": np.full(size, self.problem.hires), **states} if "left" in self.ask.reads else states
        idle = dict.fromkeys(set(self.reads) - set(self.needs), np.zeros(size))
        return self.normalised(encode(self.problem, self.mode, idle | dict(states)))

    def normalised(self, observations: Array) -> Array:
        """The problem's own observations, as its environment would show them."""
        observations = with_context(observations, self.context)
        for normaliser in self.normalisers:
            observations = normaliser.normalize_obs(observations)
        return observations

    def play(self, episodes: Episodes, rng: np.random.Generator | None = None) -> Visits:
        """All the episodes at once. Average over its coin where accepting ends one, and toss `rng` where play goes on.

        With no `rng`, every decision is visited, as if all before it had been rejected.
        For a policy with memory, row i of every batch is episode i, as in a vector environment.
        """
        raw = facts(episodes, self.mode)
        at = episodes.starts.copy()
        live = np.arange(at.size)
        left = np.full(at.size, self.problem.hires)
        reach = np.ones(at.size)
        previous = np.zeros(at.size)
        visits: list[tuple[Array, ...]] = []
        while live.size:
            rows = at[live]
            if self.has_memory and isinstance(self.ask, Predictor):
                shown = self.shown(pick(raw, at) | {"left": left, "previous": previous})
                chance = self.ask.step(shown, np.full(at.size, not visits))[live]
            else:
                chance = self.chance(pick(raw, rows) | {"left": left[live], "previous": previous[live]})
            visits.append((live, rows, left[live], previous[live], reach[live], chance))
            previous[live] = episodes.time[rows]
            last = episodes.last[rows]
            moves = np.ones(live.size, dtype=int)
            if rng is not None:
                _, accepting_ends = outcome(np.ones(live.size, dtype=bool), last, episodes.best[rows], left[live] == 1)
                reach[live] *= 1 - chance * accepting_ends
                if self.problem.hires > 1:
                    hired = ~accepting_ends & (rng.random(live.size) < chance)
                    left[live] -= hired
                    moves[hired] = episodes.skip[rows[hired]]
            going = ~last & (reach[live] > 0)
            live = live[going]
            at[live] += moves[going]
        return Visits(*map(np.concatenate, zip(*visits, strict=True)))

    def play_in_order(
        self,
        episodes: Episodes,
        rng: np.random.Generator,
        stop: Callable[[int], bool],
        ask: Callable[[Any, int, bool], float] | None = None,
    ) -> Visits:
        """One decision at a time, as its user would.

        Args:
            stop: is told after each episode how many decisions there have been.
            ask: stands in for `self.ask.one`.
        """
        ask = ask or self.ask.one
        raw = facts(episodes, self.mode)
        page_size = PAGE if self.mode == "raw" else episodes.time.size
        page = range(0)  # the rows that `unhired` shows
        last, best = episodes.last.data, episodes.best.data  # quicker than arrays to read one item from
        visits: list[tuple[float, ...]] = []
        for episode, start in enumerate(episodes.starts.tolist()):
            row = start
            left = self.problem.hires
            previous = 0.0
            while True:
                if left == self.problem.hires:
                    if row not in page:
                        page = range(row, row + page_size)
                        unhired = self.shown(pick(raw, slice(page.start, page.stop)))
                    chance = ask(unhired, row - page.start, row == start)
                else:
                    state = pick(raw, [row]) | {"left": np.array([left]), "previous": np.array([previous])}
                    chance = ask(self.shown(state), 0, False)
                visits.append((episode, row, left, previous, 1.0, chance))
                accept = chance == 1 or (chance > 0 and rng.random() < chance)
                _, ended = outcome(accept, bool(last[row]), bool(best[row]), left == 1)
                if ended:
                    break
                previous = episodes.time.item(row)
                row += episodes.skip.item(row) if accept else 1
                left -= accept
            if stop(len(visits)):
                break
        return Visits(*map(np.array, zip(*visits, strict=True)))
