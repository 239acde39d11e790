"""Turn what users give as `candidates` (text, observed counts, SciPy objects) into a table of counts."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import InputError, warn
from sdsp_gym.problem.distributions import Written, short
from sdsp_gym.problem.reading.builders import frozen_call, is_ours, named_arguments, weighted
from sdsp_gym.problem.reading.hints import count_form, for_count_name
from sdsp_gym.problem.reading.labelled import meaningful_index
from sdsp_gym.problem.reading.likely_mistakes import positional_loc, thousands_comma
from sdsp_gym.problem.reading.observed import as_numbers, is_column, is_scalar
from sdsp_gym.problem.reading.own_classes import check_discrete
from sdsp_gym.problem.reading.scipy_objects import (
    as_frozen,
    families,
    is_discrete,
    is_ecdf,
    is_named,
    is_scipy,
    own_values,
    shown,
    whole_ecdf,
)
from sdsp_gym.problem.reading.syntax import COUNT_EXAMPLES, Call, read
from sdsp_gym.problem.reading.tabulation import tabulate
from sdsp_gym.problem.totals import MAX_SIZE, MIN_MEAN, Tabulated


def as_candidates(value: Any) -> Tabulated:
    if isinstance(value, Tabulated):
        return value
    if isinstance(value, Written):
        value = value.text
    try:
        table = _convert(value)
        if not table.most:
            raise InputError("the count is always 0, so there is nobody to hire. Give some chance to 1 or more.")
        if table.mean < MIN_MEAN:
            raise InputError(f"the mean count is {table.mean}, and must be {MIN_MEAN:g} or more.")
    except InputError as error:
        raise InputError(f"Bad candidates {shown(value)}: {error}") from error.__cause__
    doubt = positional_loc(value) or (thousands_comma(value) if isinstance(value, str) else meaningful_index(value))
    if doubt:
        warn(f"Check candidates {shown(value)}: {doubt}")
    return table


def _convert(value: Any) -> Tabulated:
    if isinstance(value, str):
        return _from_text(value)
    if is_scipy(value):
        return _from_scipy(as_frozen(value))
    if is_ecdf(value):
        return _listed(*whole_ecdf(value))
    if is_scalar(value):
        raise _one_number(value)
    if isinstance(value, Mapping):
        raise InputError("for counts with weights, write 'discrete(values=[...], weights=[...])'.")
    if isinstance(value, range) and value[10**7 :]:
        raise InputError("for so long a range, write 'randint(low=..., high=...)'.")
    if is_column(value):
        return _listed(value)
    raise InputError(
        f"give text such as {COUNT_EXAMPLES}, a discrete SciPy distribution, or an array or list of observed counts."
    )


def _one_number(value: Any) -> InputError:
    count = str(value).removesuffix(".0")
    if not re.fullmatch(r"[1-9]\d{0,9}", count):
        count = "..."
    return InputError(
        f"one number is no distribution. Write n={count} for a known number, or poisson={count} for a Poisson number "
        f"with that mean. candidates takes a list of counts, or text such as {COUNT_EXAMPLES}."
    )


@lru_cache(maxsize=8)  # every copy of an environment reads its text again
def _from_text(text: str) -> Tabulated:
    if span := re.fullmatch(r"\W*(\d{1,10}) ?(?:-|\u2013|\.\.\.?|:|to) ?(\d{1,10})\W*", text):
        low, high = sorted(map(int, span.groups()))
        raise InputError(f"for any count from {low} to {high}, write 'randint(low={low}, high={high + 1})'.")
    call = read(text, counts=True)
    if is_ours(call) and call.name == "discrete":
        if len(call.args) > 1 and not isinstance(call.args[0], list):  # the second would be read as a weight
            raise InputError("the counts need brackets, as in 'discrete(values=[4, 24])'.")
        return _listed(**named_arguments(call))
    if is_ours(call) and call.name == "fixed":
        if "fixed" not in text.lower():
            raise _one_number(call.args[0])
        return _listed([named_arguments(call)["x"]])
    return _named(call)


def _listed(values: Any, weights: Any = None) -> Tabulated:
    counts = as_numbers("counts", values)
    for is_bad, remedy in (
        (counts < 0, "Leave out such values, if they mark missing ones."),
        (counts % 1 != 0, "Round the counts. Chances go in discrete(values=[...], weights=[...])."),
        (counts > MAX_SIZE, "Leave out the larger ones."),
    ):
        if is_bad.any():
            raise InputError(
                f"counts must be whole numbers from 0 to {MAX_SIZE:,}, but one is {short(counts[is_bad][0])}. {remedy}"
            )
    text, counts, weights = weighted(counts, weights)
    return Tabulated(text, counts, np.ones(counts.size), weights)


def _named(call: Call) -> Tabulated:
    scipys = families("rv_discrete")
    if call.name not in scipys:
        raise InputError(for_count_name(call.name, scipys, families("rv_continuous")))
    try:
        text, frozen = frozen_call(call, scipys[call.name])
    except InputError as error:
        raise InputError(f"{error}{count_form(call.name)}") from None
    _check_start(frozen)
    return Tabulated(text, *tabulate(frozen))


def _from_scipy(frozen: Any) -> Tabulated:
    family = frozen.dist
    if is_named(family):
        return _named(Call(family.name, list(frozen.args), frozen.kwds))
    if not is_discrete(family):
        raise InputError(f"it is continuous, and counts are whole numbers. Use one such as {COUNT_EXAMPLES}.")
    if hasattr(family, "xk"):
        return _listed(*own_values(frozen))
    _check_start(frozen)
    starts, lengths, weights = check_discrete(frozen)
    if lengths.max() > 1:
        raise InputError(
            "it has too many counts to list. Write it by its scipy.stats name, as in 'binom(n=1e9, p=0.5)', or give a "
            "sample of its counts."
        )
    return _listed(starts[weights > 0], weights[weights > 0])


def _check_start(frozen: Any) -> None:
    low = float(frozen.support()[0])
    if low < 0:
        raise InputError(
            f"counts must not be negative, but these start at {low:g}. Use a distribution that starts at 0 or later, "
            f"such as {COUNT_EXAMPLES}."
        )
    if low % 1:
        raise InputError(f"counts must be whole numbers, but these start at {short(low)}. Give a whole number as loc.")
