"""What the audit asks an agent about, and how it compares and quotes the answers."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sdsp_baselines.policies import Player, pick
from sdsp_gym.episodes import Episodes, block_size, draw, facts
from sdsp_gym.problem import Array, Problem, brief, review_ages

EPISODES = 4000
STATES = 1024
NOISE = 1e-4  # float32 sums differ a little with the size of a batch


class Examples(NamedTuple):
    """Half of the `states` are like the ones that occur, and half are from anywhere."""

    episodes: Episodes
    states: dict[str, Array]


@lru_cache(maxsize=16)
def examples(problem: Problem) -> Examples:
    rng = np.random.default_rng(0)
    is_usual = np.arange(STATES) % 2 == 0
    share = rng.random(STATES)
    times = np.where(is_usual, np.clip(problem.arrival.ppf(share), 0, 1), rng.random(STATES))
    count = np.ceil(share * max(problem.size, 1) * (1 if problem.n else 1.5)).astype(np.int64)
    count = count.clip(1, problem.number.most)
    waited = times * rng.random(STATES) ** 2
    if not problem.warning:
        waited = review_ages(problem.review)[(waited / problem.review).astype(int)]
    place = np.ceil(count * rng.random(STATES))
    left = problem.hires - rng.integers(min(problem.hires, 4), size=STATES)
    history = {"place": place, "records": np.ceil(np.log1p(place)), "previous": times * rng.random(STATES)}
    states = {"time": times, "count": count, "waited": waited, "left": left, **history}
    return Examples(draw(problem, rng, block_size(problem, EPISODES)), states)


def example_states(player: Player) -> dict[str, Array]:
    """`STATES` of them. A table cannot be made up a number at a time, so raw ones are those of true decisions."""
    problem = player.problem
    if player.mode != "raw":
        return examples(problem).states
    rng = np.random.default_rng(1)
    episodes = draw(problem, rng, block_size(problem, STATES))
    return pick(facts(episodes, "raw"), rng.integers(episodes.time.size, size=STATES))


def joined(shown: Any, more: Any) -> Any:
    """Two batches as one."""
    if isinstance(shown, Mapping):
        return {name: np.r_[column, more[name]] for name, column in shown.items()}
    return np.concatenate([shown, more])


def differ(one: Any, other: Any) -> Array:
    return np.asarray(np.abs(np.subtract(one, other, dtype=float)) > NOISE)


def rounded(shown: Any) -> str:
    if isinstance(shown, Mapping):
        return ", ".join(f"{name} {rounded(x)}" for name, x in list(shown.items())[:2])
    return brief(np.asarray(shown, dtype=float).round(4).tolist())
