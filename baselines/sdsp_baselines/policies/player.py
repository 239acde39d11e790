"""The one way to ask any kind of policy what it does. Every grade goes through a `Player` and its checks."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sdsp_baselines.policies.adapters import ObservationPolicy
from sdsp_baselines.policies.functions import Function, coins
from sdsp_baselines.policies.models import view_of
from sdsp_baselines.policies.predictors import Predictor, as_policy
from sdsp_baselines.policies.probing import NOISE, pick, randomness, some_states
from sdsp_baselines.solver import Rule
from sdsp_gym.episodes import FEATURES, Episodes, encode, facts, features, outcome
from sdsp_gym.problem import Array, InputError, Problem, check_problem, one_of

BATCH = 8192  # keeps a network's activations in the processor's cache


class Visits(NamedTuple):
    """The decisions of a block that a policy may reach: its chance of reaching each, and of accepting there."""

    episode: Array
    row: Array
    left: Array
    reach: Array
    chance: Array


class Player:
    """A function of (t, k), or an object with `predict`, which is shown the environment's own observations.

    States are mappings from the names of features to arrays of their raw values.

    Attributes:
        mode: the observation mode that it is given.
        is_random: it gave two answers for one state.
        has_memory: it returned a state, or its answers depend on earlier calls.
    """

    def __init__(self, problem: Problem, policy: Any, observation: str | None = None) -> None:
        self.problem, self.policy = check_problem(problem), as_policy(policy)
        self.is_random = self.has_memory = self._row_by_row = False
        self._function: Function | None = None
        if observation is not None:
            one_of("observation", observation, FEATURES)
        if isinstance(self.policy, Rule) or not hasattr(self.policy, "predict"):
            self._function, self.mode = Function(problem, self.policy), "state"
            if isinstance(self.policy, Rule):
                self.policy.observing(observation or "state")
            elif observation in ("time", "count"):
                raise InputError(f"A function is always given both t and k. Leave out observation={observation!r}.")
            if problem.warning and "waited" in self._function.reads:
                self.mode = "history"
        else:
            self.mode, self._normalisers = view_of(problem, self.policy, observation)
            self._predictor = Predictor(self.policy)
        if not isinstance(self.policy, Rule):
            self._probe()

    @property
    def reads(self) -> tuple[str, ...]:
        """The features that it is given."""
        return ("time", "count", *self._function.reads) if self._function else features(self.problem, self.mode)

    @property
    def needs(self) -> tuple[str, ...]:
        """Those of them that can change its answer. Our own networks say which columns have no weight at all."""
        ignored = getattr(self.policy, "sdsp_ignored", ())
        return tuple(name for column, name in enumerate(self.reads) if column not in ignored)

    def chance(self, states: Mapping[str, Array]) -> Array:
        """The chance of accepting in each state, with no memory of earlier ones."""
        size = states["time"].size
        if not size:
            return np.empty(0)
        if self._function:
            if "left" in self._function.reads and "left" not in states:
                states = {**states, "left": np.full(size, self.problem.hires)}
            return self._function(states)
        observations, batch = self._observe(states), 1 if self._row_by_row else BATCH
        parts = (observations[i : i + batch] for i in range(0, size, batch))
        return np.concatenate([self._predictor(part, None, np.ones(len(part), dtype=bool))[0] for part in parts])

    def play(self, episodes: Episodes, rng: np.random.Generator | None = None) -> Visits:
        """Average over the policy's coin where accepting ends the episode, and toss `rng` where play goes on.

        With no `rng`, every decision is visited, as if all before it had been rejected.
        For a policy that may have memory, row i of every batch is episode i, as in a vector environment.
        """
        hires, raw = self.problem.hires, facts(episodes, self.mode)
        by_rows = not self._function and (self.has_memory or self._may_hide_memory)
        at, live = episodes.starts.copy(), np.arange(episodes.starts.size)
        left, reach, previous = np.full(at.size, hires), np.ones(at.size), np.zeros(at.size)
        visits: list[tuple[Array, ...]] = []
        memory = None
        while live.size:
            asked = slice(None) if by_rows else live
            states = pick(raw, at[asked]) | {"left": left[asked], "previous": previous[asked]}
            if by_rows:
                chance, memory = self._predictor(self._observe(states), memory, np.full(at.size, not visits))
                chance = chance[live]
            else:
                chance = self.chance(states)
            rows = at[live]
            visits.append((live, rows, left[live], reach[live], chance))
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

    @property
    def _may_hide_memory(self) -> bool:
        predictor = self._predictor
        is_plain = predictor.is_known or isinstance(self.policy, ObservationPolicy) or self._row_by_row
        return not is_plain and "episode_start" in predictor.keywords

    def _observe(self, states: Mapping[str, Array]) -> Array:
        idle = dict.fromkeys(set(self.reads) - set(self.needs), np.zeros(states["time"].size))
        observations = encode(self.problem, self.mode, idle | dict(states))
        for normaliser in self._normalisers:
            observations = normaliser.normalize_obs(observations)
        return observations

    def _probe(self) -> None:
        states = some_states(self.problem)
        fresh = self.chance(states)
        if not self._function:
            self.has_memory = self._predictor.has_memory
            if self._predictor.is_known:
                return
        if not (self._function and self._function.one_by_one):
            holder = self.policy.agent if isinstance(self.policy, ObservationPolicy) else self.policy
            kind = randomness(self.chance, states, partial(coins, holder))
            if kind == "shared" and self._function:
                self._function.one_by_one = True
            self._row_by_row = kind == "shared" and not self.has_memory
            self.is_random = kind == "each"
        if self._row_by_row or (self._function and self._function.one_by_one):
            self.is_random = bool(np.ptp([self.chance(states) for _ in range(4)], axis=0).max() > NOISE)
        if not (self._function or self.has_memory or self.is_random) and self._may_hide_memory:
            observations, starts = self._observe(states), np.ones(fresh.size, dtype=bool)
            self._predictor(observations[::-1].copy(), None, starts)
            self.has_memory = any((self._predictor(observations, None, ~starts)[0] != fresh).any() for _ in range(6))
