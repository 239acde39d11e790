"""Read observed values, from a list or any kind of array, as the float64 numbers that they stand for."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence, ValuesView
from decimal import Decimal
from numbers import Number, Real
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array, InputError, brief

_TIMES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def is_scalar(value: Any) -> bool:
    return isinstance(value, Number | datetime.timedelta) or getattr(value, "shape", None) == ()


def is_column(value: Any) -> bool:
    return hasattr(value, "__array__") or (isinstance(value, Sequence | ValuesView) and not isinstance(value, bytes))


def as_numbers(what: str, values: Any) -> Array:
    """Flat, finite and not empty. One row or column counts as flat, and masked values are left out."""
    array = _as_array(what, values)
    columns = array.dtype.names
    if columns:
        if len(columns) > 1:
            raise InputError(f"{what} must be one column. Pick one of {', '.join(columns)}.")
        array = array[columns[0]]
    if sum(length > 1 for length in array.shape) > 1:
        raise InputError(
            f"{what} must be a flat list or one column, not of shape {array.shape}. Pick the column. "
            "Values with weights go in 'discrete(values=[...], weights=[...])'."
        )
    places = np.flatnonzero(~np.ma.getmaskarray(array))
    if not places.size:
        cause = "all of them are masked" if array.size else "there are none"
        raise InputError(f"{what} must be a flat, non-empty list of finite numbers, but {cause}.")
    items = np.asarray(array).ravel()[places]
    numbers = _widened(items) if items.dtype.kind in "iuf" else np.array([_as_float(item) for item in items])
    bad = np.flatnonzero(~np.isfinite(numbers))
    if bad.size:
        item = items[bad[0]]
        shown = brief(str(item), 40) if isinstance(item, str) else str(item)[:40]
        cause = f"the one at index {places[bad[0]]:,} is {shown}" if array.ndim else f"this is {shown}"
        if bad.size > 1:
            cause += f" (and {bad.size - 1:,} more)"
        raise InputError(f"{what} must be finite numbers, but {cause}.{_remedy(what, item, is_alone=not array.ndim)}")
    return numbers


def _as_array(what: str, values: Any) -> Array:
    try:
        if hasattr(values, "__array__") or not np.iterable(values):
            return np.asanyarray(values)
        items = list(values)
        kinds = set(map(type, items))
        if len(kinds) == 1 and kinds != {type(np.ma.masked)}:
            return np.asarray(items)
        # Each keeps its own type: NumPy would make text of them all, or widen a float32 with its error.
        mask = [item is np.ma.masked for item in items]
        return np.ma.array(np.fromiter(items, dtype=object, count=len(items)), mask=mask)
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{what} must be a flat list of finite numbers, but NumPy cannot read them: {error}") from None


def _as_float(item: Any) -> float:
    """NaN for what is no number."""
    if isinstance(item, _TIMES):
        return math.nan
    if hasattr(item, "__array__"):
        array = np.asarray(item).ravel()
        return float(_widened(array)[0]) if array.size == 1 and array.dtype.kind in "iuf" else math.nan
    try:
        return float(item) if isinstance(item, Real | Decimal) else math.nan
    except (OverflowError, ValueError):
        return math.nan


def _remedy(what: str, item: Any, is_alone: bool) -> str:
    if isinstance(item, _TIMES) and what == "counts":
        return " Give how many candidates came in each round of hiring, not when they came."
    if isinstance(item, _TIMES):
        return " Give each time as a fraction of the horizon: subtract the start, and divide by the horizon's length."
    if isinstance(item, str):
        comma = ", with a point for the decimal comma" if "," in item else ""
        return f" That is text: convert the values to numbers{comma}, and leave out any heading."
    if isinstance(item, float | np.floating) and item == math.inf and what != "counts":
        return " For a wait that never ends, write 1, the horizon."
    return "" if is_alone else " Leave out or mask such values, or fill them in."


def _widened(array: Array) -> Array:
    """As float64. Widening a float32 0.1 gives 0.10000000149, and then 0.1 + 0.2 would no longer tie with 0.3."""
    if array.dtype.kind != "f" or array.dtype.itemsize >= 8 or not np.isfinite(array).all():
        return array.astype(float)
    values, index = np.unique(array, return_inverse=True)
    if (values % 1 == 0).all() and float(np.abs(values).max()) < 2**31:  # counts, which stand for themselves
        return array.astype(float)
    meant = as_short_decimals(values)
    if meant is None:
        meant = _as_ticks(values)
    if meant is None:
        meant = np.array([float(np.format_float_scientific(x)) for x in values])
    return meant[index]


def _is_rounding(meant: Array, values: Array) -> Array:
    """Whether the values miss what was meant by no more than a step or two of arithmetic in their own type."""
    return np.abs(meant - values.astype(float)) <= 2 * float(np.finfo(values.dtype).eps) * np.abs(meant)


def as_short_decimals(values: Array) -> Array | None:
    """The decimals, shorter than their type can hold, that all the values stand for; or None."""
    digits = np.finfo(values.dtype).precision - 1
    meant = np.array([float(f"{x:.{digits}g}") for x in values.tolist()])
    return meant if _is_rounding(meant, values).all() else None


def _as_ticks(values: Array) -> Array | None:
    """The multiples of one 1/q, such as the minutes of an hour, that all the values stand for; or None."""
    wide = values.astype(float)
    # With a larger q nearly any value would fit. Binary fractions are held exactly, so one finer power of 2 is tried.
    bits = np.finfo(values.dtype).nmant
    denominators = np.r_[1 : 2 ** (bits / 2), 2 ** (2 * bits // 3)][:, None]
    # A few of the values rule out nearly every q.
    few = slice(None, None, max(values.size // 16, 1))
    fits_few = _is_rounding(np.round(wide[few] * denominators) / denominators, values[few]).all(axis=1)
    for q in denominators[fits_few]:
        meant = np.round(wide * q) / q
        if _is_rounding(meant, values).all():
            return meant
    return None
