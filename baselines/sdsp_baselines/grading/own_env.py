"""Play an agent in a copy of the user's own wrapped environment, and read the real decisions underneath."""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np

from sdsp_baselines.audit import Driver, Episode
from sdsp_baselines.policies import Player, Predictor
from sdsp_gym.problem import Array, InputError


class Decisions(NamedTuple):
    """One entry for each: its episode, from 0; the chances of reaching it and of accepting; whether accepting wins."""

    episode: Array
    states: dict[str, Array]
    reach: Array
    chance: Array
    wins: Array


def play_in(player: Player, episodes: int, seed: int, deadline: float) -> Decisions:
    """The same number of episodes from each member of a vector environment, since the first to end are the short ones.

    Past the `deadline`, a time of `time.monotonic`, that number is cut to about what the members have played.
    """
    ask = player.ask
    assert isinstance(ask, Predictor)
    ask.state = None
    driver = Driver(player.env, seed)
    play = _in_rounds if ask.begins_as_one and driver.slots > 1 else _without_pause
    played, each = play(driver, ask, math.ceil(episodes / driver.slots), deadline)
    if len(played) < each * driver.slots or not all(episode[-1].ended for episode in played):
        raise InputError(
            "A wrapper ends episodes early, so they are not this problem's. Leave out TimeLimit and max_episode_steps."
        )
    steps = [step for episode in played for step in episode]
    states = {name: np.array([step.state[name] for step in steps if step.state]) for name in steps[0].state or {}}
    number = np.repeat(np.arange(len(played)), list(map(len, played)))
    accept, won = np.array([(step.accept, step.won) for step in steps], dtype=float).T
    return Decisions(number, states, np.ones(number.size), accept, won)


def _without_pause(driver: Driver, ask: Predictor, each: int, deadline: float) -> tuple[list[Episode], int]:
    """The episodes, and how many were wanted of each member in the end."""
    for _ in driver.play(driver.answer_of(ask)):
        if time.monotonic() > deadline:
            each = min(each, int(driver.finished.mean()) + 2)
            deadline = math.inf
        if driver.finished.min() >= each:
            break
    return [episode for slot in driver.episodes() for episode in slot[:each]], each


def _in_rounds(driver: Driver, ask: Predictor, each: int, deadline: float) -> tuple[list[Episode], int]:
    played: list[Episode] = []
    for done in range(1, each + 1):
        played += driver.play_round(driver.answer_of(ask))
        if time.monotonic() > deadline:
            return played, done
    return played, each
