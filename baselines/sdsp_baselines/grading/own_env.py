"""Grade an agent in the user's own wrapped environment: the way out where a wrapper cannot be undone."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np

from sdsp_baselines.grading.simulation import Simulation, Tally
from sdsp_baselines.policies import (
    Driver,
    Predictor,
    as_policy,
    check_columns,
    env_of,
    frozen_copy,
    needs_statistics,
    normalisers,
    setting_of,
    statistics,
    swap_logs,
    trained_on,
)
from sdsp_gym.episodes import Step, observation_space
from sdsp_gym.problem import InputError, Problem, brief, check_seed, whole

MAX_EPISODES = 10**6


def simulate_in(env: Any, agent: Any, episodes: int = 20_000, seed: int = 0) -> Simulation:
    """Play an agent on what `env` shows it, and estimate regret as `simulate` does from what happens underneath.

    Args:
        env: any wrappers around one of this package's environments: single, Gymnasium vector or SB3 `VecEnv`. A copy
            is played with its running statistics frozen. Environments in other processes are reset and stepped.
        agent: an object with `predict`, or what `from_observations` returns.
        episodes: 2 to 10^6, rounded up to the same number for each member of a vector environment.
    """
    episodes, seed, agent = whole("episodes", episodes, 2, MAX_EPISODES), check_seed(seed), as_policy(agent)
    if not (setting := setting_of(env)):
        raise InputError(
            f"Expected an open environment of this package with one problem, under any wrappers; got {brief(env)}."
        )
    _check_fit(env, agent, *setting)
    predictor, coin, memory = Predictor(agent), np.random.default_rng([seed, 1]), None
    with frozen_copy(env) as twin:
        swap_logs(twin, [])
        try:
            driver = Driver(twin, seed)
            each, finished = -(-episodes // driver.slots), np.zeros(driver.slots, dtype=int)
            while finished.min() < each:
                chance, memory = predictor(driver.observations, memory, driver.starts)
                finished += driver.step((coin.random(chance.size) < chance).astype(np.int64))
        finally:
            logs = swap_logs(twin, None)
    # A fixed number from each member, since those that finish first are the short ones.
    played = [episode for log in logs for found in _episodes(log) for episode in found[:each]]
    if len(played) < each * driver.slots:
        raise _cut_short()
    steps = [step for episode in played for step in episode]
    states = {name: np.array([step.state[name] for step in steps if step.state]) for name in steps[0].state or {}}
    number = np.repeat(np.arange(len(played)), list(map(len, played)))
    accept, won = np.array([(step.accept, step.won) for step in steps], dtype=float).T
    tally = Tally(setting[0])
    tally.add(number, states, np.ones(number.size), accept, won)
    return tally.result()


def _check_fit(env: Any, agent: Any, problem: Problem, mode: str) -> None:
    if not hasattr(agent, "predict"):
        raise InputError(
            f"The agent must have predict(); got {brief(agent)}. Pass from_observations(agent) for a network or a "
            "function of the wrapped observations, and use simulate(problem, policy) for a function of (t, k)."
        )
    theirs = getattr(agent, "observation_space", None)
    shown = env.single_observation_space if isinstance(env, gym.vector.VectorEnv) else env.observation_space
    if theirs is not None and theirs != shown:
        raise InputError(f"The model observes {theirs}, but the environment shows {shown}. Give it the same wrappers.")
    if any(part.count < 1 for part in statistics(env)):
        raise InputError(
            "The environment's normaliser has seen nothing, so it is not the one that the agent trained behind. Give "
            "the training environment, or copy its obs_rms into this one."
        )
    check_columns(*trained_on(agent), problem, mode)
    # Its last observations say nothing of VecNormalize if another wrapper changed them.
    can_tell = shown == observation_space(problem, mode) or normalisers(env_of(agent))
    if can_tell and not normalisers(env) and needs_statistics(problem, mode, agent):
        raise InputError("The model was trained under VecNormalize. Give the environment with VecNormalize.load(...).")


def _episodes(log: list[Step]) -> list[list[list[Step]]]:
    """The finished episodes of each slot. Steps between an end and the next reset are idle."""
    finished: dict[int, list[list[Step]]] = {}
    running: dict[int, list[Step]] = {}
    for step in log:
        if step.state is None:
            if running.get(step.slot):
                raise _cut_short()
            running[step.slot] = []
        elif step.slot in running:
            running[step.slot].append(step)
            if step.ended:
                finished.setdefault(step.slot, []).append(running.pop(step.slot))
    return list(finished.values())


def _cut_short() -> InputError:
    return InputError(
        "A wrapper ends episodes early, so they are not this problem's. Leave out TimeLimit and max_episode_steps."
    )
