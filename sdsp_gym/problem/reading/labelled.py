"""Warn of a pandas column whose index holds the data, and whose values only weigh them.

We read a column's values, and never its index. That is right if the index only names rows, as ids and dates do.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array
from sdsp_gym.problem.reading.observed import as_numbers

_NAMES_OF_WEIGHTS = r"(?i)freq|prob|share|weight|densit|percent|p[md]f"
_OTHERWISE = "If its values are the data, give s.to_numpy()."
_BINS = (
    "its index holds bins, but only its values are read. Give the column that it was made from, or for times "
    f"'piecewise(edges=[...], weights=[...])'. {_OTHERWISE}"
)
_CURVE = (
    "this looks like a survival curve or a cdf, but its heights are read as observed values, and its index is not "
    "read. For a survival curve s, with times as fractions of the horizon, give "
    "f'discrete(values={[*s.index.tolist(), 1]}, weights={(-np.diff([1, *s, 0])).tolist()})'. "
    f"For a cdf, first take s = 1 - s. {_OTHERWISE}"
)
_TALLY = (
    "this looks like value_counts(), whose values say how often each label of the index occurred. But the values are "
    "read as the data, and the index is not read. Give the column that it was made from, or for this Series s, "
    f"f'discrete(values={{s.index.tolist()}}, weights={{s.tolist()}})'. {_OTHERWISE}"
)


def meaningful_index(column: Any) -> str | None:
    if getattr(column, "ndim", 1) == 2:
        column = column.squeeze()  # a table of one column or one row
    index: Any = getattr(column, "index", None)
    if not hasattr(index, "name"):  # the `index` of a list is a method
        return None
    if len(getattr(index, "levels", ())) == 1:  # as from a whole table's value_counts()
        index = index.get_level_values(0)
    if "interval" in repr(index.dtype):
        return _BINS
    name = "" if column.name is None else str(column.name)
    labels = np.asarray(index)
    if labels.dtype.kind in "iufm" and np.unique(labels).size == labels.size:
        heights = as_numbers("values", column)
        if _is_curve(index, labels, heights):
            return _CURVE
        if _is_tally(name, index, labels, heights):
            return _TALLY
    return _TALLY if name == "proportion" else None  # pandas' name for shares, whatever their labels are


def _is_curve(index: Any, labels: Array, heights: Array) -> bool:
    """Chances that only fall or only rise, as the labels rise."""
    falls = _falls(heights)
    rises = _falls(-heights)
    if falls == rises or heights.max() > 1 or _are_shares(heights) or (labels[1:] < labels[:-1]).any():
        return False
    if _are_times(labels):
        return True
    if index.name is None:  # these may be row numbers of observed times that are sorted, so it takes more
        return falls and heights[0] == 1 and heights.size > 2
    return falls or heights[-1] == 1


def _is_tally(name: str, index: Any, labels: Array, heights: Array) -> bool:
    are_whole = not (heights % 1).any()
    are_weights = _are_shares(heights) or bool(re.search(_NAMES_OF_WEIGHTS, name))
    if _are_times(labels):  # but a column of waits may be indexed by arrival time
        return not name or are_whole or are_weights
    if index.name is None:
        if hasattr(index, "step"):  # pandas' own row numbers
            return False
        # Those of a table that has lost some rows look the same. A tally is sorted, or has a label that occurred once.
        if are_whole and name in ("count", ""):
            return _falls(heights) or heights.min() == 1
        return not name and are_weights
    # Whole labels with a name are counts, or else they number the years or the rounds in which candidates came.
    if 1900 <= labels.min() <= labels.max() <= 2100:
        return False
    has_gaps = np.ptp(labels) >= labels.size
    return name == "count" or are_weights or (not name and are_whole and has_gaps)


def _falls(heights: Array) -> bool:
    return bool((np.diff(heights) <= 0).all())


def _are_times(labels: Array) -> bool:
    """Whether they are durations or have fractions, which the names of rows do not."""
    return labels.dtype.kind == "m" or bool((labels % 1 > 0).any())


def _are_shares(heights: Array) -> bool:
    return abs(heights.sum() - 1) < 1e-6
