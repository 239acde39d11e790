"""Play an agent in a copy of the user's own wrapped environment, and read the real decisions underneath."""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from sdsp_baselines.policies import Driver, Player, Predictor
from sdsp_gym.problem import Array, InputError

LONGEST = 20_000  # steps; no episode comes near it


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
    driver, agent, coin = Driver(player.env, seed), Predictor(player.policy), np.random.default_rng([seed, 1])
    each, finished = -(-episodes // driver.slots), np.zeros(driver.slots, dtype=int)
    least = stalled = 0
    while finished.min() < each:
        least, stalled = finished.min(), 0 if finished.min() > least else stalled + 1
        if stalled > LONGEST:
            raise InputError("A wrapper hides the ends of episodes. Give the environment with `terminated` passed on.")
        if getattr(driver.action_space, "n", None) == 2:
            chance = agent.step(driver.observations, driver.starts, keep_state=True)
            finished += driver.step((coin.random(chance.size) < chance).astype(np.int64))
        else:
            finished += driver.step(agent.actions(driver.observations, driver.starts))
        if time.monotonic() > deadline:
            each, deadline = min(each, int(finished.mean()) + 2), np.inf
    played = [episode for slot in driver.episodes() for episode in slot[:each]]
    if len(played) < each * driver.slots or not all(episode[-1].ended for episode in played):
        raise InputError(
            "A wrapper ends episodes early, so they are not this problem's. Leave out TimeLimit and max_episode_steps."
        )
    steps = [step for episode in played for step in episode]
    states = {name: np.array([step.state[name] for step in steps if step.state]) for name in steps[0].state or {}}
    number = np.repeat(np.arange(len(played)), list(map(len, played)))
    accept, won = np.array([(step.accept, step.won) for step in steps], dtype=float).T
    return Decisions(number, states, np.ones(number.size), accept, won)
