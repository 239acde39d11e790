"""The table of observation="raw": a row for each candidate seen, in order of arrival, and then rows of zeros."""

from __future__ import annotations

from functools import cache

import numpy as np

from sdsp_gym.episodes.crowd import MOST_PLACES, Crowd
from sdsp_gym.problem import SAME_TIME, Array, InputError, Problem

ROW = ("seen", "arrival", "has_left", "departure", "inverse_rank")
AT_ONCE = 2**15  # rows, which then stay in the processor's cache
UNSEEN = 2**62  # worse than any standing


def table_rows(problem: Problem) -> int:
    rows = problem.number.most
    if rows > MOST_PLACES:
        smaller = "upper bound for candidates" if problem.candidates else "n, or a Poisson mean up to 314"
        raise InputError(
            f"observation='raw' has a row for each candidate who may come, up to {MOST_PLACES}, and this problem needs "
            f"{rows:,}. Choose a smaller {smaller}. Or use observation='history', which takes any size."
        )
    return rows


@cache
def table_names(rows: int) -> tuple[str, ...]:
    """Such as "arrival_3", for the third to come."""
    return tuple(f"{name}_{place}" for place in range(1, rows + 1) for name in ROW)


def write_tables(tables: Array, problem: Problem, crowd: Crowd, time: Array, count: Array, which: Array) -> None:
    """For the decisions with these indices. `tables` has the shape (decisions, rows, `ROW`), and is 0 for those."""
    # Those with like counts are made together, so that little work goes into rows of zeros.
    count = np.minimum(count, crowd.arrival.shape[1]).astype(np.int16)
    by_count = which.take(np.argsort(count.take(which), kind="stable"))
    stop = by_count.size
    while stop and (rows := int(count[by_count[stop - 1]])):
        at = by_count[max(stop - AT_ONCE // rows, 0) : stop]
        tables[at, :rows] = _tables(problem, crowd[at], time.take(at), count.take(at))
        stop -= at.size


def _tables(problem: Problem, crowd: Crowd, time: Array, count: Array) -> Array:
    """Up to the last row that any of them needs. `count` is sorted."""
    rows = int(count[-1])
    places = np.arange(rows)
    # Rows of these depend only on the count. To look them up is quicker than to compare for each decision.
    is_seen = places < np.arange(count[0], rows + 1)[:, None]
    by_count = count - count[0]
    seen = is_seen.astype(np.float32).take(by_count, axis=0)

    best_first = crowd.standing[crowd.episode, :rows]
    best_first |= (UNSEEN * ~is_seen).take(by_count, axis=0)
    best_first.sort(axis=1)
    best_first &= MOST_PLACES - 1
    best_first += rows * np.arange(count.size)[:, None]  # flat indices
    inverse_rank = np.empty(seen.size, dtype=np.float32)
    inverse_rank[best_first] = np.divide(is_seen, places + 1, dtype=np.float32).take(by_count, axis=0)

    departure = crowd.departure[crowd.episode, :rows]
    has_left = seen * (departure <= time[:, None] + SAME_TIME)
    if not problem.warning:  # the best so far can still be hired, and to show that he is leaving would be a warning
        has_left.put(best_first[time < 1, 0], 0.0)

    tables = np.empty((count.size, rows, len(ROW)), dtype=np.float32)
    tables[..., 0] = seen
    tables[..., 1] = crowd.arrival[crowd.episode, :rows] * seen
    tables[..., 2] = has_left
    tables[..., 3] = departure.astype(np.float32) * has_left
    tables[..., 4] = inverse_rank.reshape(seen.shape)
    return tables


def are_tables(tables: Array, time: Array) -> Array:
    """Whether each has the form of one that is shown at its time."""
    seen, arrival, has_left, departure, inverse_rank = np.moveaxis(tables, -1, 0)
    places = np.arange(1, seen.shape[-1] + 1)
    is_seen = places <= seen.sum(axis=-1, keepdims=True)
    latest = time[..., None] + 1e-6
    is_fine = (seen == is_seen) & np.isin(has_left, (0, 1)) & (has_left <= seen)
    is_fine &= (arrival <= latest * seen) & (departure <= latest * has_left)
    is_fine &= (arrival == np.maximum.accumulate(arrival, axis=-1)) | ~is_seen
    is_fine &= np.isclose(-np.sort(-inverse_rank), is_seen / places) & (inverse_rank <= seen)
    return np.asarray(is_fine.all(axis=-1))
