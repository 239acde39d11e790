"""Try a policy on a few states, to learn whether its answers for a batch can be trusted."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sdsp_gym.problem import Array, InputError, Problem, review_ages

STATES, ALONE, REPEATS = 256, 32, 8
NOISE = 1e-4  # float32 sums differ a little with the size of a batch

Ask = Callable[[Mapping[str, Array]], Array]


def some_states(problem: Problem) -> dict[str, Array]:
    """Half are like those that occur, and half are from anywhere."""
    rng, usual = np.random.default_rng(0), np.arange(STATES) % 2 == 0
    share = rng.random(STATES)
    time = np.where(usual, np.clip(problem.arrival.ppf(share), 0, 1), rng.random(STATES))
    count = np.ceil(share * max(problem.size, 1) * (1 if problem.n else 1.5)).astype(np.int64).clip(1)
    waited = time * rng.random(STATES) ** 2
    waited = waited if problem.warning else review_ages(problem.review)[(waited / problem.review).astype(int)]
    place = np.ceil(count * rng.random(STATES))
    left = problem.hires - rng.integers(min(problem.hires, 4), size=STATES)
    history = {"place": place, "records": np.ceil(np.log1p(place)), "previous": time * rng.random(STATES)}
    return {"time": time, "count": count, "waited": waited, "left": left, **history}


def pick(states: Mapping[str, Array], at: Any) -> dict[str, Array]:
    return {name: column[at] for name, column in states.items()}


def randomness(ask: Ask, states: Mapping[str, Array], coins: Callable[[], bytes]) -> str:
    """Returns "none", "each" if every state has its own coin, or "shared" if a batch may have only one.

    A policy whose answer for a state depends on the other states is refused.
    """
    twice, before = pick(states, np.tile(np.arange(STATES), 2)), coins()
    answers = np.array([ask(twice) for _ in range(REPEATS)]).reshape(REPEATS, 2, STATES)
    if np.ptp(answers, axis=0).max() > NOISE:
        return "each" if (np.ptp(answers, axis=1).max(axis=1) > NOISE).sum() > REPEATS // 2 else "shared"
    if coins() != before:
        return "shared"
    # Alone, each of two copies; and in batches that have other first rows and other means.
    groups = [np.array([i, i]) for i in range(ALONE)]
    groups += [part for name in ("time", "count") for part in np.split(np.argsort(-states[name], kind="stable"), 4)]
    groups.append(np.argsort(answers[0, 0] % 1 == 0, kind="stable"))
    for group in groups:
        found = ask(pick(states, group))
        if (differs := np.abs(found - answers[0, 0, group]) > NOISE).any():
            if any(np.abs(ask(pick(states, group)) - found).max() > NOISE for _ in range(REPEATS)):
                return "shared"
            at = group[differs.argmax()]
            raise InputError(
                f"The policy's answer at t = {states['time'][at]:.4g}, k = {states['count'][at]} depends on the other "
                f"states of its batch: it is {answers[0, 0, at]:.4g} in one and {found[differs.argmax()]:.4g} in "
                "another. Each row is a different episode, so use no mean, maximum or running statistic across rows. "
                "Give np.vectorize otypes=[float], and put a network in eval mode."
            )
    return "none"
