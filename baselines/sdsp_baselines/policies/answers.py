"""Compare what a policy does in play with what it answers out of order and in batches."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import numpy as np

from sdsp_baselines.policies.adapters import BatchError
from sdsp_baselines.policies.player import Player, Visits
from sdsp_baselines.policies.predictors import Predictor, pick, rows_of
from sdsp_baselines.policies.snapshot import Snapshot
from sdsp_baselines.policies.torch_modules import is_torch
from sdsp_gym.episodes import Episodes, block_size, draw, facts
from sdsp_gym.problem import Array, InputError, Problem, brief, review_ages

DECISIONS = 200
WITH_COIN = 4000  # decisions, for an agent that tosses a coin which has made no difference so far
SECONDS = 0.05  # an agent that stores data is played for this long too, since its memory may seldom matter
STATES = 1024
LOOKS = 16  # at what it holds, in each pass over the decisions
NOISE = 1e-4  # float32 sums differ a little with the size of a batch


class Answers:
    """Sets a player's `is_random`, `has_memory` and `played` by what its policy is seen to do."""

    def __init__(self, player: Player, snapshot: Snapshot) -> None:
        self.player, self.ask, self.snapshot = player, player.ask, snapshot
        self._steady: tuple[Any, Array] | None = None
        self._stores = False  # whether the data that it holds was ever seen to change

    def audit(self) -> None:
        player, snapshot = self.player, self.snapshot
        try:
            for decisions in (DECISIONS, WITH_COIN):
                visits, self._steady = self._play(decisions), None
                self._stores = self._stores or snapshot.changed()
                player.played = self._compare(visits)
                if not (self._steady and snapshot.tossed()):
                    break
        except Exception as error:
            stores = self._stores or self.ask.returns_state or (player.env is not None and snapshot.changed())
            if not stores or isinstance(error, BatchError):
                raise
            player.played = "it keeps data between calls, and fails on batches of other sizes"
        if player.played and self.ask.copies > 1 and player.env is None:
            raise InputError(f"The agent must be played, since {player.played}. Make it take a batch of one row.")
        if player.played or player.has_memory:
            snapshot.restore_data()
        if player.played:  # how many coins it has tossed so far depends on the clock
            snapshot.restore_coins()

    def audit_batches(self, shown: Any) -> None:
        """Of one that is played in its environment, and need take only that environment's batches."""
        try:
            self._batch(shown, np.empty(0))
        except Exception as error:
            if isinstance(error, BatchError):
                raise
        self.snapshot.restore_data()

    def check_steady(self) -> bool:
        """Whether it was found to be a fixed function. If so it must still give the same answers."""
        if self._steady and _differ(self._steady[1], self.ask(self._steady[0])).any():
            raise InputError(
                "The policy's answers changed while it was being graded, so it has no one value. Stop it learning, "
                "exploring and updating its statistics."
            )
        return bool(self._steady)

    def _play(self, decisions: int) -> Visits:
        player, snapshot, (episodes, anywhere) = self.player, self.snapshot, _examples(self.player.problem)
        end, stores = time.process_time() + SECONDS, cache(snapshot.changed)

        looks: set[int] = set()

        def stop(count: int) -> bool:
            if (look := min(count * LOOKS // decisions, LOOKS)) not in looks:
                looks.add(look)
                self._look()
            return count >= decisions and (time.process_time() > end or not stores())

        with suppress(Exception):  # a real fault is raised again below
            if not isinstance(self.ask, Predictor):
                player.chance(pick(anywhere, slice(2)))  # so that a function is known to take arrays, or not to
            return player.play_in_order(episodes, np.random.default_rng(0), stop)
        snapshot.restore_data()
        self.ask.copies = 1 + isinstance(self.ask, Predictor)
        return player.play_in_order(episodes, np.random.default_rng(0), stop)

    def _look(self) -> None:
        """A memory that a coin drives may be back at its start when a pass ends, so it is also watched on the way."""
        self._stores = self._stores or (self.snapshot.tossed() and self.snapshot.changed())

    def _each_alone(self, shown: Any, rows: Array) -> Array:
        answers = []
        for part in np.array_split(rows, LOOKS):
            answers += [self.ask.one(shown, row) for row in part]
            self._look()
        return np.array(answers)

    def _compare(self, visits: Visits) -> str:
        """Why it must be played, if it must."""
        player, ask, (episodes, anywhere) = self.player, self.ask, _examples(self.player.problem)
        states = pick(facts(episodes, player.mode), visits.row) | {"left": visits.left, "previous": visits.previous}
        shown, played = player.shown(states), visits.chance
        both = player.shown({name: np.r_[states[name][:STATES], anywhere[name]] for name in states})
        order, changed = np.random.default_rng(0).permutation(played.size), 0
        if self._stores or _differ(played[order], ask(pick(shown, order))).any():
            # Each alone again, so that rounding is the same, but out of order.
            changed = int(_differ(played[order], self._each_alone(shown, order)).sum())
        if not (changed or ask.returns_state) and (answers := self._batch(both, played[:STATES])) is not None:
            self._steady = both, answers
            return ""

        self._look()
        self.snapshot.restore_data()
        starts = (np.diff(visits.episode, prepend=-1) > 0).tolist()
        again = np.array([ask.one(shown, row, start) for row, start in enumerate(starts)])
        if self.snapshot.tossed() or _differ(played, again).any():
            twins = [ask(pick(both, np.arange(2 * STATES) // 2)).reshape(-1, 2).T for _ in range(8)]
            ask.one_by_one |= sum(bool(_differ(*pair).any()) for pair in twins) <= 4  # a batch may share one coin
            # With a coin and no memory, two gaps between play and a shuffled batch have a product of mean 0.
            one, other = (x[order] - ask(pick(shown, order)) for x in (played, again))
            if not (self._stores or self.snapshot.changed()):
                player.has_memory = ask.returns_state
                player.is_random = bool(one @ other <= 3 * np.linalg.norm(one * other))
        elif isinstance(ask, Predictor):  # its memory may keep the rows of a batch apart
            self.snapshot.restore_data()
            player.has_memory = not self._remembers(both, ask(both), is_start=True)
            rows = player.play(episodes, np.random.default_rng(0))
            player.has_memory &= np.array_equal(rows.chance_by_row[: played.size], played)
        if player.is_random or player.has_memory:
            return ""
        count = f"{changed:,} of {played.size:,}" if changed else "some"
        return f"its answers depend on earlier calls: {count} changed when it was asked out of order"

    def _remembers(self, shown: Any, answers: Array, *, is_start: bool) -> bool:
        """Whether its answers change after a batch of other rows, at the start of an episode or within one."""
        ask = self.ask
        ask(pick(shown, np.arange(answers.size)[::-1]))
        again = ask.step(shown, np.full(answers.size, is_start)) if isinstance(ask, Predictor) else ask(shown)
        return bool(_differ(answers, again).any())

    def _batch(self, shown: Any, alone: Array) -> Array | None:
        """Its answers for one batch, or None if they vary from call to call. `alone` has those for the first rows."""
        ask, snapshot, rng, size = self.ask, self.snapshot, np.random.default_rng(0), rows_of(shown)
        answers, order = ask(shown), rng.permutation(size)
        # Batches with other first rows, other means and other sizes.
        keys = [*shown.values()][:2] if isinstance(shown, Mapping) else shown.reshape(size, -1).T[:2]
        groups = [part for key in keys if key.ndim == 1 for part in np.array_split(np.argsort(-key, kind="stable"), 4)]
        groups += [order, np.argsort(answers % 1 == 0, kind="stable")]
        groups += [] if alone.size else list(order[:32, None].repeat(2, axis=1))
        found = [(group, ask(pick(shown, group))) for group in groups] + [(np.arange(alone.size), alone)]
        if any(self._remembers(shown, answers, is_start=is_start) for is_start in (True, False)):
            return None
        for group, other in (pair for pair in found if _differ(answers[pair[0]], pair[1]).any()):
            if snapshot.changed() or snapshot.tossed() or any(_differ(answers, ask(shown)).any() for _ in range(8)):
                return None
            # Rounding can tip a tie. Then as small a change in the inputs tips it too.
            is_half = any(is_torch(x, "Tensor") and x.element_size() == 2 for x in snapshot.held)
            near = np.array([ask(_blurred(shown, 2e-2 if is_half else 1e-5, rng))[group] for _ in range(32)])
            differs = _differ(answers[group], other)
            is_far = differs & _differ(other, np.clip(other, near.min(axis=0), near.max(axis=0)))
            if 2 * is_far.sum() > differs.sum():
                raise BatchError(
                    f"The policy's answer for {rounded(pick(shown, group[is_far][0]))} depends on the other states of "
                    f"its batch: it is {answers[group][is_far][0]:.4g} in one and {other[is_far][0]:.4g} in another. "
                    "Each row is a different episode, so use no mean, maximum or running statistic across rows. Give "
                    "np.vectorize otypes=[float], and put a network in eval mode."
                )
        return answers


def _differ(one: Array, other: Array) -> Array:
    return np.asarray(np.abs(one - other) > NOISE)


def _blurred(shown: Any, share: float, rng: np.random.Generator) -> Any:
    if isinstance(shown, Mapping):
        return {name: np.minimum(_blurred(x, share, rng), x.max()) for name, x in shown.items()}
    factors = rng.uniform(1 - share, 1 + share, shown.shape) if shown.dtype.kind == "f" else 1
    return (shown * factors).astype(shown.dtype)


def rounded(shown: Any) -> str:
    if isinstance(shown, Mapping):
        return ", ".join(f"{name} {rounded(x)}" for name, x in list(shown.items())[:2])
    return brief(np.asarray(shown, dtype=float).round(4).tolist())


@lru_cache(maxsize=16)
def _examples(problem: Problem) -> tuple[Episodes, dict[str, Array]]:
    """Episodes to play, and states to ask about. Half of those are like the ones that occur, and half from anywhere."""
    rng, usual = np.random.default_rng(0), np.arange(STATES) % 2 == 0
    share = rng.random(STATES)
    times = np.where(usual, np.clip(problem.arrival.ppf(share), 0, 1), rng.random(STATES))
    count = np.ceil(share * max(problem.size, 1) * (1 if problem.n else 1.5)).astype(np.int64)
    count = count.clip(1, problem.number.most)
    waited = times * rng.random(STATES) ** 2
    waited = waited if problem.warning else review_ages(problem.review)[(waited / problem.review).astype(int)]
    place = np.ceil(count * rng.random(STATES))
    left = problem.hires - rng.integers(min(problem.hires, 4), size=STATES)
    history = {"place": place, "records": np.ceil(np.log1p(place)), "previous": times * rng.random(STATES)}
    states = {"time": times, "count": count, "waited": waited, "left": left, **history}
    return draw(problem, rng, block_size(problem, WITH_COIN)), states
