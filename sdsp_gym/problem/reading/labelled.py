"""Warn of a pandas column whose index holds the data, and whose values only weigh them.

We read a column's values, and never its index. That is right if the index only names rows, as ids and dates do.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array
from sdsp_gym.problem.reading.observed import as_numbers

_NAMES_OF_WEIGHTS = r"(?i)proportion|freq|prob|share|weight|densit|percent|p[md]f"
_OTHERWISE = "If its values are the data, give s.to_numpy()."


def meaningful_index(column: Any) -> str | None:
    if getattr(column, "ndim", 1) == 2:
        column = column.squeeze()  # a table of one column or one row
    index: Any = getattr(column, "index", None)
    if not hasattr(index, "name"):  # the `index` of a list is a method
        return None
    if re.search(r"(?i)interval", repr(index.dtype)):
        return (
            "its index holds bins, but only its values are read. Give the column that it was made from, or "
            f"'piecewise(edges=[...], weights=[...])' for times. {_OTHERWISE}"
        )
    labels = np.ravel(index.tolist() if index.dtype.kind == "O" else index)
    if labels.dtype.kind not in "iufm" or labels.size != len(column):
        return None
    heights = as_numbers("values", column)
    is_numbering = index.name is None and (hasattr(index, "step") or labels.dtype.kind in "iu")
    if _is_curve(labels, heights, is_numbering):
        return (
            "this looks like a survival curve or a cdf, but its heights are read as observed values, and its index is "
            "not read. For a survival curve s, with times as fractions of the horizon, give "
            "f'discrete(values={[*s.index.tolist(), 1]}, weights={(-np.diff([1, *s, 0])).tolist()})'. "
            f"For a cdf, first take s = 1 - s. {_OTHERWISE}"
        )
    if _is_tally(column, labels, heights, is_numbering):
        return (
            "this looks like value_counts(), whose values say how often each label of the index occurred. But the "
            "values are read as the data, and the index is not read. Give the column that it was made from, or for "
            f"this Series s, f'discrete(values={{s.index.tolist()}}, weights={{s.tolist()}})'. {_OTHERWISE}"
        )
    return None


def _is_curve(labels: Array, heights: Array, is_numbering: bool) -> bool:
    """Chances that only fall or only rise, as the labels rise."""
    if heights.size < 2 or heights.max() > 1 or not (labels[1:] > labels[:-1]).all():
        return False
    falls = (np.diff(heights) <= 0).all()
    rises = (np.diff(heights) >= 0).all()
    if falls == rises or _are_shares(heights):
        return False
    if is_numbering:  # observed times may just be sorted, so it takes more
        return bool(falls and heights[0] == 1 and heights.size > 2)
    return bool(falls or heights[-1] == 1 or _are_times(labels))


def _is_tally(column: Any, labels: Array, heights: Array, is_numbering: bool) -> bool:
    name = "" if column.name is None else str(column.name)
    are_whole = not (heights % 1).any()
    if np.unique(labels).size < labels.size or (is_numbering and hasattr(column.index, "step")):
        return False
    if re.search(_NAMES_OF_WEIGHTS, name):
        return True
    if _are_times(labels):  # a column of waits may be indexed by arrival time
        return not name or are_whole or _are_shares(heights)
    if is_numbering:  # as in a column from which some rows were dropped
        is_falling = (np.diff(heights) <= 0).all()
        return bool(name == "count" and is_falling) or (not name and _are_shares(heights))
    # Whole labels with a name are counts, or else they number the years or the rounds in which candidates came.
    if 1900 <= labels.min() <= labels.max() <= 2100:
        return False
    has_gaps = np.ptp(labels) >= labels.size
    return name == "count" or _are_shares(heights) or bool(not name and are_whole and has_gaps)


def _are_times(labels: Array) -> bool:
    """Whether they are durations or have fractions, which the names of rows do not."""
    return labels.dtype.kind == "m" or bool((labels % 1).any())


def _are_shares(heights: Array) -> bool:
    return bool(abs(heights.sum() - 1) < 1e-6)
