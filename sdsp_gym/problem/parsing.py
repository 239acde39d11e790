"""Turn what users give (text, numbers, arrays, SciPy objects) into a Distribution."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import timedelta
from numbers import Number
from typing import Any

import numpy as np

from sdsp_gym.problem.builders import build, discrete, from_scipy, is_ours, scipy_families
from sdsp_gym.problem.checks import InputError, brief, warn
from sdsp_gym.problem.distributions import Distribution
from sdsp_gym.problem.likely_mistakes import past_the_horizon, positional_loc, widened_floats
from sdsp_gym.problem.observed import as_numbers, is_column
from sdsp_gym.problem.syntax import COMMA_PAIR, EXAMPLES, MAX_TEXT, Call, read

# Legal lists that read better with decimal commas: [0,5], or [0,1, 0,25] with a space after only some commas.
_ODD_COMMAS = rf"\[0,\d+\]|{COMMA_PAIR}, +\d|\d, +{COMMA_PAIR}"


def as_distribution(what: str, value: Any) -> Distribution:
    """`what` is the argument's name. Suspicious input warns, unless it is a Distribution or the text of one."""
    if isinstance(value, Distribution):
        return value
    try:
        law = _convert(value)
    except InputError as error:
        comma = _decimal_comma(value) if isinstance(value, str) else None
        raise InputError(f"Bad {what} {_shown(value)}: {comma or error}") from None
    if not (isinstance(value, str) and value == law.text):
        for doubt in filter(None, _doubts(what, value, law)):
            warn(f"Check {what} {_shown(law if hasattr(value, 'ppf') else value)}: {doubt}")
    return law


def _shown(value: Any) -> str:
    return " ".join(brief(value).split())


def _convert(value: Any) -> Distribution:
    if isinstance(value, str):
        return build(read(value))
    if hasattr(value, "ppf"):
        return from_scipy(value)
    if isinstance(value, Number | np.generic | timedelta) or getattr(value, "shape", None) == ():
        return build(Call("fixed", as_numbers("times", value).tolist(), {}))
    if is_column(value):
        return discrete(value)
    if isinstance(value, Mapping):
        raise InputError("for values with weights, write 'discrete(values=[...], weights=[...])'.")
    raise InputError(
        f"give text such as {EXAMPLES}, a number, a frozen SciPy distribution, or an array or list of observed values."
    )


def _decimal_comma(text: str) -> str | None:
    """What to write, if the text makes sense with decimal points for its commas."""
    if len(text) > MAX_TEXT or not (pair := re.search(COMMA_PAIR, text)):
        return None
    pointed = re.sub(COMMA_PAIR, r"\1.\2", text).replace(";", ",")
    with suppress(InputError):
        build(read(pointed))
        advice = f"if {pair[0]} has a decimal comma, write it with a point: {brief(pointed)}."
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", pair[0]):
            advice += f" If it is {pair[1]}{pair[2]}, leave the comma out."
        return f"{advice} Separate numbers with a comma and a space."
    return None


def _doubts(what: str, value: Any, law: Distribution) -> Iterator[str | None]:
    if isinstance(value, str):
        if not is_ours(call := read(value)):
            yield positional_loc(scipy_families()[call.name], call.args, call.kwargs)
        if re.search(_ODD_COMMAS, value):
            yield _decimal_comma(value)
    elif hasattr(value, "ppf") and hasattr(value, "args"):
        yield positional_loc(value.dist, value.args, value.kwds)
    # Only data: a formula such as exponential(rate=0.01) or fixed(2) is how one asks for long waits.
    is_data = law.text.startswith(("discrete", "piecewise")) or (
        law.is_discrete and not (isinstance(value, str) and "fixed" in value.lower())
    )
    if is_data:
        yield widened_floats(law)
        yield past_the_horizon(law) if what == "wait" else None
