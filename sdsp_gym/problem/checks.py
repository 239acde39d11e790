"""Checks of user input. Every message names the cause and the fix."""

from __future__ import annotations

import difflib
import inspect
import math
import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]
MAX_SEED = 2**32 - 1
_LIBRARIES = ("sdsp_gym", "sdsp_baselines", "sdsp_agents", "gymnasium", "contextlib")


class InputError(ValueError):
    """Bad input. The command line prints these without a traceback."""


def brief(value: object, width: int = 80) -> str:
    """A repr that fits in a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence with the nearest known name, or nothing."""
    lowered = {option.lower(): option for option in known}
    close = difflib.get_close_matches(str(name).lower(), lowered, n=1)
    return f" Did you mean {lowered[close[0]]!r}?" if close else ""


def one_of(what: str, value: Any, known: Iterable[str]) -> str:
    options = list(known)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {what} {brief(value)}.{suggest(value, options)} Choose from: {', '.join(options)}.")
    return value


def _as_float(value: Any) -> float:
    """NaN for anything that is not a real number, so that every range check fails."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def number(what: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    result = _as_float(value)
    if not (math.isfinite(result) and low <= result <= high):
        span = ""
        if high < math.inf:
            span = f" from {low:g} to {high:g}"
        elif low > -math.inf:
            span = f", {low:g} or more"
        raise InputError(f"{what} must be a finite number{span}; got {brief(value)}.")
    return result


def whole(what: str, value: Any, low: int, high: int) -> int:
    """An integer in range. Whole floats pass, so that 1e9 can be typed."""
    if not (_as_float(value).is_integer() and low <= value <= high):
        raise InputError(f"{what} must be a whole number from {low:,} to {high:,}; got {brief(value)}.")
    return int(value)


def check_seed(seed: Any) -> int:
    return whole("seed", seed, 0, MAX_SEED)


def truth(what: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False; got {brief(value)}.")
    return bool(value)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Blames the caller's own line, however deep in our packages or in Gymnasium the warning arises."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
