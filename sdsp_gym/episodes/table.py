"""The table of observation="raw": a row for each candidate seen, in order of arrival, and then rows of zeros."""

from __future__ import annotations

from functools import cache

import numpy as np

from sdsp_gym.episodes.crowd import CELLS, Crowd
from sdsp_gym.problem import SAME_TIME, Array, InputError, Problem

ROW = ("seen", "arrival", "has_left", "departure", "inverse_rank")
MOST_ROWS = 512


def table_rows(problem: Problem) -> int:
    rows = problem.number.most
    if rows > MOST_ROWS:
        smaller = "n" if problem.n else "poisson, up to 314" if problem.poisson else "upper bound for candidates"
        raise InputError(
            f"observation='raw' has a row for each candidate who may come, up to {MOST_ROWS}, and this problem needs "
            f"{rows:,}. Choose a smaller {smaller}, or observation='history', which takes any size."
        )
    return rows


@cache
def table_names(rows: int) -> tuple[str, ...]:
    """Such as "arrival_3", for the third to come."""
    return tuple(f"{name}_{place}" for place in range(1, rows + 1) for name in ROW)


def write_tables(tables: Array, problem: Problem, crowd: Crowd, time: Array, count: Array) -> None:
    """Into `tables`, which is all 0 and has the shape (decisions, rows, `ROW`)."""
    step = max(CELLS // crowd.order.shape[1], 1)
    for first in range(0, time.size, step):
        part = slice(first, first + step)
        _write(tables[part], problem, crowd[part], time[part], count[part])


def _write(tables: Array, problem: Problem, crowd: Crowd, time: Array, count: Array) -> None:
    episode = crowd.episode
    places = int(crowd.total.take(episode).max())
    count = np.minimum(count, places).astype(np.int16)[:, None]
    rows = int(count.max())
    seen = np.arange(rows, dtype=np.int16) < count

    # His rank among those seen is how many of them stand in `order` up to and including him.
    seen_so_far = np.cumsum(crowd.order[episode, :places] < count, axis=1, dtype=np.int16)
    at = crowd.rank[episode, :rows] + np.arange(0, seen_so_far.size, places)[:, None]
    rank = np.maximum(seen_so_far.take(at, mode="clip"), 1)

    departure = crowd.departure[episode, :rows]
    has_left = seen & (departure <= time[:, None] + SAME_TIME)
    if not problem.warning:  # the best so far can still be hired, and to show that he is leaving would be a warning
        has_left &= rank > 1

    tables = tables[:, :rows]
    tables[..., 0] = seen
    tables[..., 1] = crowd.arrival[episode, :rows] * seen
    tables[..., 2] = has_left
    tables[..., 3] = departure.astype(np.float32) * has_left
    tables[..., 4] = np.divide(seen, rank, dtype=np.float32)


def are_tables(tables: Array, time: Array) -> Array:
    """Whether each has the form of one that is shown at its time."""
    seen, arrival, has_left, departure, inverse_rank = np.moveaxis(tables, -1, 0)
    places = np.arange(1, seen.shape[-1] + 1)
    is_seen = places <= seen.sum(axis=-1, keepdims=True)
    latest = time[..., None] + 1e-6
    is_fine = (seen == is_seen) & np.isin(has_left, (0, 1)) & (has_left <= seen)
    is_fine &= (arrival <= latest * seen) & (departure <= latest * has_left)
    is_fine &= (arrival == np.maximum.accumulate(arrival, axis=-1)) | ~is_seen
    is_fine &= np.isclose(-np.sort(-inverse_rank), is_seen / places)
    return np.asarray(is_fine.all(axis=-1))
