"""What an agent sees in each observation mode."""

from __future__ import annotations

import math

import numpy as np
from gymnasium.spaces import Box

from sdsp_gym.episodes.sampler import Episodes
from sdsp_gym.problem import Array, Problem

FEATURES = {
    "state": ("time", "count"),
    "history": ("time", "count", "waited", "place", "records", "previous"),
    "time": ("time",),
    "count": ("count",),
}
HISTORY = FEATURES["history"][2:]
MOST_RECORDS = 80  # passed with probability under 1e-20 at n = 10^9


def most_candidates(problem: Problem) -> int:
    """n, or a count that a Poisson number passes with probability under 1e-20."""
    return problem.n or math.ceil(problem.size + 10 * math.sqrt(problem.size) + 20)


def _scales(problem: Problem) -> dict[str, tuple[float, float]]:
    """For each feature, its divisor and its largest raw value."""
    most = most_candidates(problem)
    counts, times = (problem.size, float(most)), (1.0, 1.0)
    records = (1 + math.log(max(problem.size, 1)), float(min(most, MOST_RECORDS)))
    return {"time": times, "count": counts, "waited": times, "place": counts, "records": records, "previous": times}


def observation_space(problem: Problem, mode: str) -> Box:
    scales = _scales(problem)
    high = np.array([scales[name][1] / scales[name][0] for name in FEATURES[mode]], dtype=np.float32)
    return Box(np.zeros_like(high), high, dtype=np.float32)


def encode(problem: Problem, mode: str, time: Array, count: Array, history: Array | None = None) -> Array:
    """float32 (states, features). `history` is (states, 4), as from `Episodes.history`."""
    raw = {"time": time, "count": count}
    if history is not None:
        raw.update(zip(HISTORY, history.T, strict=True))
    scales = _scales(problem)
    observations = np.empty((time.size, len(FEATURES[mode])), dtype=np.float32)
    for column, name in enumerate(FEATURES[mode]):
        divisor, most = scales[name]
        observations[:, column] = raw[name] if name == "time" else np.minimum(raw[name], most) / divisor
    return observations


def observe(problem: Problem, mode: str, episodes: Episodes) -> Array:
    return encode(problem, mode, episodes.time, episodes.count, episodes.history() if mode == "history" else None)
