"""Compare what a policy does in play with what it answers out of order and in batches."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from sdsp_baselines.audit.examples import STATES, differ, example_states, examples, joined, rounded
from sdsp_baselines.policies import (
    BatchError,
    ObservationPolicy,
    Player,
    Predictor,
    Snapshot,
    Visits,
    is_torch,
    one_row_at_a_time,
    pick,
    rows_of,
)
from sdsp_gym.episodes import facts
from sdsp_gym.problem import Array, InputError

DECISIONS = 200
WITH_COIN = 4000  # decisions, for an agent that tosses a coin which has made no difference so far
SECONDS = 0.05  # an agent that stores data is played for this long too, since its memory may seldom matter
LOOKS = 16  # at what it holds, in each pass over the decisions


class Answers:
    """Sets a player's `is_random`, `has_memory` and `played` by what its policy is seen to do."""

    def __init__(self, player: Player, snapshot: Snapshot) -> None:
        self.player = player
        self.ask = player.ask
        self.snapshot = snapshot
        self.episodes = examples(player.problem).episodes
        self.anywhere = example_states(player)
        self._steady: tuple[Any, Array] | None = None  # a batch and its answers
        self.stores = False  # whether the data that it holds was ever seen to change

    @property
    def is_steady(self) -> bool:
        """Whether it was found to be a fixed function."""
        return self._steady is not None

    def audit(self) -> None:
        player, snapshot = self.player, self.snapshot
        try:
            for decisions in (DECISIONS, WITH_COIN):
                visits = self._play(decisions)
                self._steady = None
                self.stores = self.stores or snapshot.changed()
                player.played = self._compare(visits)
                if not (self.is_steady and snapshot.tossed()):
                    break
        except BatchError:
            raise
        except Exception as error:
            if not (self.stores or self.ask.returns_state or (player.env is not None and snapshot.changed())):
                self._refuse_if_one_row(error)
                raise
            player.played = "it keeps data between calls, and fails on batches of other sizes"
        if player.played and self.ask.copies > 1 and player.env is None:
            raise InputError(f"The agent must be played, since {player.played}. Make it take a batch of one row.")
        if player.played or player.has_memory:
            snapshot.restore_data()
        if player.played:  # how many coins it has tossed so far depends on the clock
            snapshot.restore_coins()

    def audit_batches(self, shown: Any) -> None:
        """Of one that is known to need playing, and so need take only the batches of play."""
        try:
            self._batch(shown, np.empty(0))
        except BatchError:
            raise
        except Exception:
            pass
        self.snapshot.restore_data()

    def check_steady(self) -> None:
        """One that was found to be a fixed function must still give the same answers."""
        if self._steady is None:
            return
        shown, answers = self._steady
        if differ(answers, self.ask(shown)).any():
            raise InputError(
                "The policy's answers changed while it was being graded, so it has no one value. Stop it learning, "
                "exploring and updating its statistics."
            )

    def _play(self, decisions: int) -> Visits:
        player, snapshot = self.player, self.snapshot
        deadline = time.process_time() + SECONDS
        stores = cache(snapshot.changed)
        looks: set[int] = set()

        def stop(count: int) -> bool:
            look = min(count * LOOKS // decisions, LOOKS)
            if look not in looks:
                looks.add(look)
                self._look()
            return count >= decisions and (time.process_time() > deadline or not stores())

        with suppress(Exception):  # a real fault is raised again below
            if not isinstance(self.ask, Predictor):
                player.chance(pick(self.anywhere, slice(2)))  # so that a function is known to take arrays, or not to
                snapshot.restore_data(numbers_only=True)  # or a count of its calls would be under way
            return player.play_in_order(self.episodes, np.random.default_rng(0), stop)
        snapshot.restore_data()
        self.ask.copies = 2 if isinstance(self.ask, Predictor) else 1
        try:
            return player.play_in_order(self.episodes, np.random.default_rng(0), stop)
        except Exception:
            self.ask.copies = 1
            raise

    def _refuse_if_one_row(self, error: Exception) -> None:
        """As a model that was exported with a fixed size of batch."""
        shown = self.player.shown(self.anywhere)

        def takes(rows: int) -> bool:
            with suppress(Exception):
                return self.ask(pick(shown, [0] * rows)).size == rows
            return False

        if isinstance(self.ask, Predictor) and takes(1) and not takes(5):
            call = "agent" if isinstance(self.player.policy, ObservationPolicy) else "agent.predict"
            raise InputError(f"The agent failed on a batch. {one_row_at_a_time(call)}") from error

    def _look(self) -> None:
        """A memory that a coin drives may be back at its start when a pass ends, so it is also watched on the way."""
        self.stores = self.stores or (self.snapshot.tossed() and self.snapshot.changed())

    def _compare(self, visits: Visits) -> str:
        """Why it must be played, if it must."""
        player, ask = self.player, self.ask
        states = pick(facts(self.episodes, player.mode), visits.row) | {
            "left": visits.left,
            "previous": visits.previous,
        }
        shown = player.shown(states)
        played = visits.chance
        mixed = joined(pick(shown, slice(STATES)), player.shown(self.anywhere))
        order = np.random.default_rng(0).permutation(played.size)

        changed = 0
        if self.stores or differ(played[order], ask(pick(shown, order))).any():
            changed = int(differ(played[order], self._each_alone(shown, order)).sum())
        if not (changed or ask.returns_state):
            answers = self._batch(mixed, played[:STATES])
            if answers is not None:
                self._steady = mixed, answers
                return ""

        self._look()
        self.snapshot.restore_data()
        starts = (np.diff(visits.episode, prepend=-1) > 0).tolist()
        again = np.array([ask.one(shown, row, start) for row, start in enumerate(starts)])
        if self.snapshot.tossed() or differ(played, again).any():
            ask.one_by_one |= self._shares_a_coin(mixed)
            # With a coin and no memory, two gaps between play and a shuffled batch have a product of mean 0.
            one, other = (x[order] - ask(pick(shown, order)) for x in (played, again))
            if not (self.stores or self.snapshot.changed()):
                player.has_memory = ask.returns_state
                player.is_random = bool(one @ other <= 3 * np.linalg.norm(one * other))
        elif isinstance(ask, Predictor):
            player.has_memory = self._keeps_rows_apart(mixed, played)
        if player.is_random or player.has_memory:
            return ""
        count = f"{changed:,} of {played.size:,}" if changed else "some"
        return f"its answers depend on earlier calls: {count} changed when it was asked out of order"

    def _each_alone(self, shown: Any, rows: Array) -> Array:
        """So that rounding is as it was in play."""
        answers = []
        for part in np.array_split(rows, LOOKS):
            answers += [self.ask.one(shown, row) for row in part]
            self._look()
        return np.array(answers)

    def _shares_a_coin(self, shown: Any) -> bool:
        """Whether one toss serves a whole batch, so that two rows with the same state seldom differ."""
        doubled = pick(shown, np.arange(2 * STATES) // 2)
        pairs = [self.ask(doubled).reshape(-1, 2).T for _ in range(8)]
        return sum(bool(differ(*pair).any()) for pair in pairs) <= 4

    def _keeps_rows_apart(self, shown: Any, played: Array) -> bool:
        """Whether it plays many episodes in one batch as it `played` them one after the other."""
        player = self.player
        self.snapshot.restore_data()
        player.has_memory = not self._remembers(shown, self.ask(shown), is_start=True)
        together = player.play(self.episodes, np.random.default_rng(0)).chance_by_row
        return player.has_memory and np.array_equal(together[: played.size], played)

    def _remembers(self, shown: Any, answers: Array, *, is_start: bool) -> bool:
        """Whether its answers change after a batch of other rows, at the start of an episode or within one."""
        ask = self.ask
        ask(pick(shown, np.arange(answers.size)[::-1]))
        again = ask.step(shown, np.full(answers.size, is_start)) if isinstance(ask, Predictor) else ask(shown)
        return bool(differ(answers, again).any())

    def _batch(self, shown: Any, alone: Array) -> Array | None:
        """Its answers for one batch, or None if they vary from call to call. `alone` has those for the first rows."""
        ask, snapshot = self.ask, self.snapshot
        rng = np.random.default_rng(0)
        answers = ask(shown)
        groups = _other_batches(shown, answers, rng, with_pairs=not alone.size)
        found = [(group, ask(pick(shown, group))) for group in groups] + [(np.arange(alone.size), alone)]
        if any(self._remembers(shown, answers, is_start=is_start) for is_start in (True, False)):
            return None
        for group, other in found:
            if not differ(answers[group], other).any():
                continue
            if snapshot.changed() or snapshot.tossed() or any(differ(answers, ask(shown)).any() for _ in range(8)):
                return None
            self._refuse_unless_ties(shown, group, answers[group], other, rng)
        return answers

    def _refuse_unless_ties(self, shown: Any, group: Array, one: Array, other: Array, rng: np.random.Generator) -> None:
        """These rows got two answers. Rounding can tip a tie, but then as small a change in the inputs tips it too."""
        is_half = any(is_torch(x, "Tensor") and x.element_size() == 2 for x in self.snapshot.held)
        rounding = 2e-2 if is_half else 1e-5
        near = np.array([self.ask(_blurred(shown, rounding, rng))[group] for _ in range(32)])
        differs = differ(one, other)
        is_far = differs & differ(other, np.clip(other, near.min(axis=0), near.max(axis=0)))
        if 2 * is_far.sum() > differs.sum():
            raise BatchError(
                f"The policy's answer for {rounded(pick(shown, group[is_far][0]))} depends on the other states of "
                f"its batch: it is {one[is_far][0]:.4g} in one and {other[is_far][0]:.4g} in another. "
                "Each row is a different episode, so use no mean, maximum or running statistic across rows. Give "
                "np.vectorize otypes=[float], and put a network in eval mode."
            )


def _other_batches(shown: Any, answers: Array, rng: np.random.Generator, *, with_pairs: bool) -> list[Array]:
    """The rows of batches with other first rows, other means and other sizes."""
    order = rng.permutation(answers.size)
    columns = [*shown.values()] if isinstance(shown, Mapping) else shown.reshape(rows_of(shown), -1).T
    falling = [np.argsort(-column, kind="stable") for column in columns[:2] if column.ndim == 1]
    groups = [quarter for rows in falling for quarter in np.array_split(rows, 4)]
    groups += [order, np.argsort(answers % 1 == 0, kind="stable")]
    if with_pairs:
        groups += list(order[:32, None].repeat(2, axis=1))
    return groups


def _blurred(shown: Any, share: float, rng: np.random.Generator) -> Any:
    if isinstance(shown, Mapping):
        return {name: np.minimum(_blurred(x, share, rng), x.max()) for name, x in shown.items()}
    factors = rng.uniform(1 - share, 1 + share, shown.shape) if shown.dtype.kind == "f" else 1
    return (shown * factors).astype(shown.dtype)
