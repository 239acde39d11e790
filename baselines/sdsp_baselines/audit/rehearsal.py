"""Play a few episodes, and make the same calls again in another order or under another contract."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sdsp_baselines.audit.driver import Driver
from sdsp_baselines.audit.examples import differ, examples
from sdsp_baselines.policies import Asker, Coins, Contract, Player, Predictor, Snapshot

DECISIONS = 200
FEWEST_ROUNDS = 4
SECONDS = 1.0  # for a slow agent


class Call(NamedTuple):
    method: str
    arguments: tuple[Any, ...]
    answer: Any


class Round(NamedTuple):
    """The calls of one episode, or of one in each row of a vector environment; and the coins that it began with."""

    coins: Coins
    calls: list[Call]


class Rehearsal:
    """Asks `ask`, the player's own or a copy of it, where the player would play. Its agent is left as it was.

    One that is seen to store data or to return a state is played for up to `most` decisions.
    """

    def __init__(self, player: Player, ask: Asker, snapshot: Snapshot) -> None:
        self.player = player
        self.ask = ask
        self.snapshot = snapshot
        self.most = DECISIONS
        self.has_stored = False

    def record(self) -> list[Round]:
        rounds = [Round(self.snapshot.coins(), [])]
        deadline = time.process_time() + SECONDS

        def note(method: str, *arguments: Any) -> Any:
            answer = self._call(method, arguments)
            rounds[-1].calls.append(Call(method, arguments, copy.copy(answer)))
            return answer

        def is_enough(decisions: int) -> bool:
            rounds.append(Round(self.snapshot.coins(), []))
            if len(rounds) <= FEWEST_ROUNDS:
                return False
            if time.process_time() > deadline or decisions >= self.most:
                return True
            return decisions >= DECISIONS and not self.shows_memory()

        with self._undone():
            self._play(note, is_enough)
        return rounds[:-1]

    def replay(self, rounds: list[Round], *, apart: bool = False) -> Generator[bool]:
        """For each call, whether the answer is the same.

        With `apart` the rounds come last first, and each finds the agent's memory as it was before any of them.
        """
        with self._undone():
            tosses = rounds[0].coins != rounds[-1].coins
            for coins, calls in reversed(rounds) if apart else rounds:
                if apart:
                    self._forget()
                if tosses:
                    self.snapshot.restore_coins(coins)
                for method, arguments, answer in calls:
                    yield not differ(answer, self._call(method, arguments)).any()

    def repeats(self, rounds: list[Round], *, apart: bool = False) -> bool:
        with closing(self.replay(rounds, apart=apart)) as are_same:
            return all(are_same)

    def carries(self, **changes: Any) -> bool | None:
        """Whether earlier episodes change its answers, under these changes to its contract.

        None if that cannot be told, since it fails or never plays twice alike.
        """
        with suppress(Exception), self.under(replace(self.ask.contract, **changes)):
            return self.carries_in(self.record())
        return None

    def carries_in(self, rounds: list[Round]) -> bool | None:
        """As `carries`, for rounds that are already recorded."""
        with suppress(Exception):
            if self.repeats(rounds, apart=True):
                return False
            if self.repeats(rounds):
                return True
        return None

    def shows_memory(self) -> bool:
        self.has_stored = self.has_stored or self.snapshot.changed()
        return self.has_stored or self.ask.returns_state

    @contextmanager
    def under(self, contract: Contract) -> Iterator[None]:
        before, self.ask.contract = self.ask.contract, contract
        try:
            yield
        finally:
            self.ask.contract = before

    def _play(self, note: Callable[..., Any], is_enough: Callable[[int], bool]) -> None:
        if self.player.env is None:
            episodes = examples(self.player.problem).episodes
            self.player.play_in_order(episodes, np.random.default_rng(0), is_enough, partial(note, "one"))
            return
        assert isinstance(self.ask, Predictor)
        driver = Driver(self.player.env, 0)
        answer = partial(note, driver.answer_of(self.ask).__name__)
        decisions = sum(map(len, driver.play_round(answer)))
        while not is_enough(decisions):
            decisions += sum(map(len, driver.play_round(answer)))

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        if method != "one":  # which picks a copy of its row. The agent may write to what it is given
            arguments = copy.deepcopy(arguments)
        return getattr(self.ask, method)(*arguments)

    def _forget(self) -> None:
        self.ask.state = None
        if self.has_stored:
            self.snapshot.restore_data()

    @contextmanager
    def _undone(self) -> Iterator[None]:
        coins = self.snapshot.coins()
        self.ask.state = None
        try:
            yield
        finally:
            self.shows_memory()
            self._forget()
            self.snapshot.restore_coins(coins)


def are_alike(rounds: list[Round], others: list[Round]) -> bool:
    """Whether two records have the same answers, as far as both go."""
    calls, other_calls = ((call for one in record for call in one.calls) for record in (rounds, others))
    return not any(differ(one.answer, other.answer).any() for one, other in zip(calls, other_calls, strict=False))
