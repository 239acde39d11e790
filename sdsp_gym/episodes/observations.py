"""What an agent sees in each observation mode."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from sdsp_gym.episodes.sampler import Episodes
from sdsp_gym.problem import Array, Problem, extra_states

FEATURES = {
    "state": ("time", "count"),
    "history": ("time", "count", "waited", "place", "records", "previous"),
    "time": ("time",),
    "count": ("count",),
}
HISTORY = FEATURES["history"][2:]
MOST_RECORDS = 80  # passed with probability under 1e-20 at n = 10^9


def features(problem: Problem, mode: str) -> tuple[str, ...]:
    """The names of a mode's columns in this problem. "time" and "count" are always that one number."""
    names = FEATURES[mode]
    if len(names) == 1:
        return names
    return names + tuple(x for x in extra_states(problem) if x not in names)


def _scales(problem: Problem) -> dict[str, tuple[float, float]]:
    """For each feature, its divisor and its largest raw value."""
    most = problem.number.most
    count = (problem.size, float(most))
    time = (1.0, 1.0)
    return {
        "time": time,
        "count": count,
        "waited": time,
        "place": count,
        "records": (1 + math.log(max(problem.size, 1)), float(min(most, MOST_RECORDS))),
        "previous": time,
        "left": (problem.hires, problem.hires),
    }


def observation_space(problem: Problem, mode: str) -> Box:
    scales = _scales(problem)
    high = np.array([scales[name][1] / scales[name][0] for name in features(problem, mode)], dtype=np.float32)
    return Box(np.zeros_like(high), high, dtype=np.float32)


def encode(problem: Problem, mode: str, raw: Mapping[str, Array]) -> Array:
    """float32 (states, features), from each feature's raw values. With no "left", every hire is left."""
    names = features(problem, mode)
    scales = _scales(problem)
    observations = np.empty((raw["time"].size, len(names)), dtype=np.float32)
    for column, name in enumerate(names):
        divisor, most = scales[name]
        values = raw.get(name, most) if name == "left" else raw[name]
        if name == "records" or (not problem.n and name in ("count", "place")):  # these can pass their bounds
            values = np.minimum(values, most)
        observations[:, column] = values if divisor == 1 else values / float(divisor)
    return observations


def decode(problem: Problem, mode: str, observations: Array) -> dict[str, Array]:
    """The raw values again, as nearly as float32 kept them."""
    scales = _scales(problem)
    columns = zip(features(problem, mode), observations.T.astype(float), strict=True)
    return {name: column * scales[name][0] for name, column in columns}


def facts(episodes: Episodes, mode: str) -> dict[str, Array]:
    """The raw features of each decision, had all before it been rejected."""
    raw = {"time": episodes.time, "count": episodes.count}
    if mode == "history":
        return raw | dict(zip(HISTORY, episodes.history().T, strict=True))
    return raw if episodes.age is None else raw | {"waited": episodes.age}


def observe(problem: Problem, mode: str, episodes: Episodes) -> Array:
    return encode(problem, mode, facts(episodes, mode))


class Hiring:
    """The columns that earlier hires change: `left`, and with no warning `previous`, since a hire skips reviews.

    Each of those attributes is the column's index, or None.
    """

    def __init__(self, problem: Problem, mode: str) -> None:
        names = features(problem, mode)
        self.hires = problem.hires
        self.left = names.index("left") if "left" in names else None
        self.previous = names.index("previous") if "previous" in names and not problem.warning else None

    def update(self, observations: Array, left: Any, previous: Any = None) -> Array:
        """In place, for one observation or a batch."""
        if self.left is not None:
            observations.T[self.left] = left / self.hires
        if self.previous is not None and previous is not None:
            observations.T[self.previous] = previous
        return observations
