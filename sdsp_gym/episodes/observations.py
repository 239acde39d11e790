"""What an agent sees in each observation mode."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from sdsp_gym.episodes.crowd import CELLS, MOST_PLACES, Filler
from sdsp_gym.episodes.sampler import Episodes
from sdsp_gym.episodes.table import ROW, table_names, table_rows, write_tables
from sdsp_gym.problem import Array, Problem, extra_states, one_of

FEATURES = {
    "state": ("time", "count"),
    "history": ("time", "count", "waited", "place", "records", "previous"),
    "time": ("time",),
    "count": ("count",),
    "raw": ("time",),  # and then the table
}
HISTORY = FEATURES["history"][2:]
MOST_RECORDS = 80  # passed with probability under 1e-20 at n = 10^9


def features(problem: Problem, mode: str) -> tuple[str, ...]:
    """The names of a mode's columns in this problem. "time" and "count" are always that one number."""
    names = _numbers(problem, mode)
    return names + table_names(table_rows(problem)) if mode == "raw" else names


def check_mode(problem: Problem, mode: Any) -> str:
    """That it is a mode, and one in which this problem can be shown."""
    mode = one_of("observation", mode, FEATURES)
    features(problem, mode)
    return str(mode)


def columns_in_words(problem: Problem, mode: str) -> str:
    words = ", ".join(_numbers(problem, mode))
    return f"{words} and a table for {table_rows(problem)} candidates" if mode == "raw" else words


def variables(problem: Problem, mode: str) -> tuple[str, ...]:
    """What `decode` can read in a mode's observations."""
    names = _numbers(problem, mode)
    return (*names, "count") if mode == "raw" else names


def modes_with(problem: Problem, shape: tuple[int, ...]) -> list[str]:
    """The modes in which one observation of this problem has that shape."""
    offered = [mode for mode in FEATURES if mode != "raw" or problem.number.most <= MOST_PLACES]
    return [mode for mode in offered if shape == (len(features(problem, mode)),)]


def _numbers(problem: Problem, mode: str) -> tuple[str, ...]:
    """The columns before any table."""
    names = FEATURES[mode]
    if mode in ("time", "count"):
        return names
    return names + tuple(x for x in extra_states(problem) if x not in names)


def tables_in(problem: Problem, observations: Array) -> Array:
    """A view of raw observations, with the shape (..., rows, `ROW`)."""
    flat = observations[..., len(_numbers(problem, "raw")) :]
    return flat.reshape(*flat.shape[:-1], table_rows(problem), len(ROW))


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
    high = np.ones(len(features(problem, mode)), dtype=np.float32)
    for column, name in enumerate(_numbers(problem, mode)):
        divisor, most = scales[name]
        high[column] = most / divisor
    return Box(np.zeros_like(high), high, dtype=np.float32)


def encode(problem: Problem, mode: str, raw: Mapping[str, Any]) -> Array:
    """float32 (states, features), from each feature's raw values. With no "left", every hire is left.

    The table of the mode "raw" is made from the "time", the "count" and the "crowd".
    """
    size = raw["time"].size
    observations = np.zeros((size, len(features(problem, mode))), dtype=np.float32)
    write_numbers(observations, problem, mode, raw)
    if mode == "raw":
        tables = tables_in(problem, observations)
        write_tables(tables, problem, raw["crowd"], raw["time"], raw["count"], np.arange(size))
    return observations


def write_numbers(observations: Array, problem: Problem, mode: str, raw: Mapping[str, Array]) -> None:
    """The columns before any table."""
    scales = _scales(problem)
    for column, name in enumerate(_numbers(problem, mode)):
        divisor, most = scales[name]
        values = raw.get(name, most) if name == "left" else raw[name]
        if name == "records" or (not problem.n and name in ("count", "place")):  # these can pass their bounds
            values = np.minimum(values, most)
        observations[:, column] = values if divisor == 1 else values / float(divisor)


def decode(problem: Problem, mode: str, observations: Array) -> dict[str, Array]:
    """The raw values again, as nearly as float32 kept them. A table gives only its "count"."""
    scales = _scales(problem)
    names = _numbers(problem, mode)
    raw = {name: observations[..., column].astype(float) * scales[name][0] for column, name in enumerate(names)}
    if mode == "raw":
        raw["count"] = tables_in(problem, observations)[..., ROW.index("seen")].sum(axis=-1, dtype=float)
    return raw


def facts(episodes: Episodes, mode: str) -> dict[str, Any]:
    """The raw features of each decision, had all before it been rejected. The mode "raw" has a `Crowd` among them."""
    raw: dict[str, Any] = {"time": episodes.time, "count": episodes.count}
    if mode == "history":
        return raw | dict(zip(HISTORY, episodes.history().T, strict=True))
    if mode == "raw":
        raw["crowd"] = Filler(episodes).crowd()
    return raw if episodes.age is None else raw | {"waited": episodes.age}


def observe(problem: Problem, mode: str, episodes: Episodes) -> Array:
    """float32 (decisions, `len(features(problem, mode))`), had all before each been rejected."""
    return encode(problem, mode, facts(episodes, mode))


def observe_in_pages(problem: Problem, mode: str, episodes: Episodes) -> Iterator[Array]:
    """The rows of `observe`, in runs that take little memory."""
    if mode != "raw":
        yield observe(problem, mode, episodes)
        return
    observations = RawObservations(episodes)
    for first in range(0, episodes.time.size, observations.page_size):
        yield observations.page(first)


class RawObservations:
    """The rows of `observe(problem, "raw", episodes)`, made a page at a time as they are read."""

    def __init__(self, episodes: Episodes) -> None:
        self._problem = episodes.problem
        self._states = facts(episodes, "state")
        self._filler = Filler(episodes)
        self.page_size = CELLS // table_rows(self._problem)
        self._first = 0
        self._page = np.empty(0)

    def __getitem__(self, row: int) -> Array:
        if not 0 <= row - self._first < len(self._page):
            self._first = row
            self._page = self.page(row)
        return self._page[row - self._first]

    def page(self, first: int) -> Array:
        """Some rows, from this one on."""
        rows = slice(first, first + self.page_size)
        states = {name: column[rows] for name, column in self._states.items()}
        return encode(self._problem, "raw", states | {"crowd": self._filler.crowd(rows)})


class Hiring:
    """The columns that earlier hires change: `left`, and with no warning `previous`, since a hire skips reviews.

    Each of those attributes is the column's index, or None.
    """

    def __init__(self, problem: Problem, mode: str) -> None:
        names = _numbers(problem, mode)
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
