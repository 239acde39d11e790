"""The one way to ask any kind of policy what it does. `audit.py` finds out which of its ways can be trusted."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sdsp_baselines.policies.functions import Function
from sdsp_baselines.policies.predictors import Predictor, pick
from sdsp_baselines.solver import Rule
from sdsp_gym.episodes import Episodes, encode, facts, features, outcome
from sdsp_gym.problem import Array, InputError, Problem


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

    States are mappings from the names of features to arrays of their raw values.

    Attributes:
        is_random: it gave two answers for one state.
        has_memory: its answers depend on the earlier decisions of an episode.
        played: if it can be graded only by playing it as its user would, what showed that.
        env: the user's environment to play it in, if there is one.
        normalisers: the `VecNormalize` layers that its observations pass through.
        remarks: what the audit had to assume.
    """

    def __init__(self, problem: Problem, policy: Any, mode: str | None = None, held: Sequence[Any] = ()) -> None:
        self.problem, self.policy, self.is_random, self.has_memory, self.played = problem, policy, False, False, ""
        self.env: Any = None
        self.normalisers: list[Any] = []
        self.remarks: tuple[str, ...] = ()
        self.ask: Function | Predictor = Predictor(policy) if mode else Function(problem, policy, held)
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
        return features(self.problem, self.mode)

    @property
    def needs(self) -> tuple[str, ...]:
        """Those of them that can change its answer. Our own networks say which columns have no weight at all."""
        ignored = getattr(self.policy, "sdsp_ignored", ())
        return tuple(name for column, name in enumerate(self.reads) if column not in ignored)

    def chance(self, states: Mapping[str, Array]) -> Array:
        """The chance of accepting in each state, with no memory of earlier ones."""
        return self.ask(self.shown(states)) if states["time"].size else np.empty(0)

    def shown(self, states: Mapping[str, Array]) -> Any:
        """What `ask` takes: the states, or their observations."""
        size = states["time"].size
        if isinstance(self.ask, Function):
            return {"left": np.full(size, self.problem.hires), **states} if "left" in self.ask.reads else states
        idle = dict.fromkeys(set(self.reads) - set(self.needs), np.zeros(size))
        observations = encode(self.problem, self.mode, idle | dict(states))
        for normaliser in self.normalisers:
            observations = normaliser.normalize_obs(observations)
        return observations

    def play(self, episodes: Episodes, rng: np.random.Generator | None = None) -> Visits:
        """All the episodes at once. Average over its coin where accepting ends one, and toss `rng` where play goes on.

        With no `rng`, every decision is visited, as if all before it had been rejected.
        For a policy with memory, row i of every batch is episode i, as in a vector environment.
        """
        hires, raw = self.problem.hires, facts(episodes, self.mode)
        at, live = episodes.starts.copy(), np.arange(episodes.starts.size)
        left, reach, previous = np.full(at.size, hires), np.ones(at.size), np.zeros(at.size)
        visits: list[tuple[Array, ...]] = []
        while live.size:
            rows = at[live]
            if self.has_memory and isinstance(self.ask, Predictor):
                shown = self.shown(pick(raw, at) | {"left": left, "previous": previous})
                chance = self.ask.step(shown, np.full(at.size, not visits))[live]
            else:
                chance = self.chance(pick(raw, rows) | {"left": left[live], "previous": previous[live]})
            visits.append((live, rows, left[live], previous[live], reach[live], chance))
            previous[live], last, moves = episodes.time[rows], episodes.last[rows], np.ones(live.size, dtype=int)
            if rng is not None:
                _, ends = outcome(np.ones(live.size, dtype=bool), last, episodes.best[rows], left[live] == 1)
                reach[live] *= 1 - chance * ends
                if hires > 1:
                    hired = ~ends & (rng.random(live.size) < chance)
                    left[live] -= hired
                    moves[hired] = episodes.skip[rows[hired]]
            going = ~last & (reach[live] > 0)
            live = live[going]
            at[live] += moves[going]
        return Visits(*map(np.concatenate, zip(*visits, strict=True)))

    def play_in_order(self, episodes: Episodes, rng: np.random.Generator, stop: Callable[[int], bool]) -> Visits:
        """One decision at a time, as its user would. After each episode, `stop` is told how many there have been."""
        raw, hires = facts(episodes, self.mode), self.problem.hires
        unhired, last, best = self.shown(raw), episodes.last.data, episodes.best.data
        visits: list[tuple[float, ...]] = []
        for episode, start in enumerate(episodes.starts.tolist()):
            row, left, previous, ended = start, hires, 0.0, False
            while not ended:
                shown, at = unhired, row
                if left < hires:
                    changed = {"left": np.array([left]), "previous": np.array([previous])}
                    shown, at = self.shown(pick(raw, slice(row, row + 1)) | changed), 0
                chance = self.ask.one(shown, at, row == start)
                visits.append((episode, row, left, previous, 1.0, chance))
                accept = chance == 1 or (chance > 0 and rng.random() < chance)
                previous, ended = (
                    episodes.time.item(row),
                    outcome(accept, bool(last[row]), bool(best[row]), left == 1)[1],
                )
                row, left = (row + episodes.skip.item(row), left - 1) if accept and not ended else (row + 1, left)
            if stop(len(visits)):
                break
        return Visits(*map(np.array, zip(*visits, strict=True)))
