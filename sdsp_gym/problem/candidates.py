"""Turn what users give as `candidates` (text, observed counts, SciPy objects) into a table of counts."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from sdsp_gym.problem.builders import as_frozen, bound, frozen_call, is_named, is_ours, scipy_families, weighted
from sdsp_gym.problem.checks import Array, InputError, brief, warn
from sdsp_gym.problem.distributions import Written, short
from sdsp_gym.problem.hints import count_form, for_count_name
from sdsp_gym.problem.likely_mistakes import frequencies, positional_loc, thousands_comma
from sdsp_gym.problem.observed import as_numbers, is_column
from sdsp_gym.problem.syntax import COUNT_EXAMPLES, Call, read
from sdsp_gym.problem.tabulation import tabulate
from sdsp_gym.problem.totals import MAX_SIZE, MIN_MEAN, Tabulated


def as_candidates(value: Any) -> Tabulated:
    if isinstance(value, Tabulated):
        return value
    value = value.text if isinstance(value, Written) else value
    try:
        table = _from_text(value) if isinstance(value, str) else _convert(value)
        if not table.most:
            raise InputError("the count is always 0, so there is nobody to hire. Give some chance to 1 or more.")
        if table.mean < MIN_MEAN:
            raise InputError(f"the mean count is {table.mean:.3g}, and must be {MIN_MEAN:g} or more.")
    except InputError as error:
        raise InputError(f"Bad candidates {_shown(value)}: {error}") from None
    if doubt := _doubt(value):
        warn(f"Check candidates {_shown(value)}: {doubt}")
    return table


def _shown(value: Any) -> str:
    """SciPy's repr is only an address."""
    if hasattr(value, "ppf"):
        return f"<SciPy's {getattr(getattr(value, 'dist', value), 'name', 'distribution')}>"
    return " ".join(brief(value).split())


def _convert(value: Any) -> Tabulated:
    if hasattr(value, "ppf"):
        return _from_scipy(as_frozen(value))
    if isinstance(value, Real) or getattr(value, "shape", None) == ():
        raise _one_number(value)
    if isinstance(value, Mapping):
        raise InputError("for counts with weights, write 'discrete(values=[...], weights=[...])'.")
    if isinstance(value, range) and value[10**7 :]:
        raise InputError("for so long a range, write 'randint(low=..., high=...)'.")
    if is_column(value):
        return _listed(value)
    raise InputError(
        f"give text such as {COUNT_EXAMPLES}, a frozen discrete SciPy distribution, or an array or list of observed "
        "counts."
    )


def _one_number(value: Any) -> InputError:
    x = str(value).removesuffix(".0")
    x = x if re.fullmatch(r"[1-9]\d{0,9}", x) else "..."
    return InputError(
        f"one number is no distribution. Write n={x} for a known number, or poisson={x} for a Poisson number with "
        f"that mean. candidates takes a list of counts, or text such as {COUNT_EXAMPLES}."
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
        return _listed(**bound(call))
    if is_ours(call) and call.name == "fixed":
        if "fixed" not in text.lower():
            raise _one_number(call.args[0])
        return _listed([bound(call)["x"]])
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
    families = scipy_families("rv_discrete")
    if call.name not in families:
        raise InputError(for_count_name(call.name, families, scipy_families()))
    try:
        text, frozen = frozen_call(call, families[call.name])
    except InputError as error:
        raise InputError(f"{error}{count_form(call.name)}") from None
    return Tabulated(text, *_table(frozen))


def _from_scipy(frozen: Any) -> Tabulated:
    family = frozen.dist
    if is_named(family):
        return _named(Call(family.name, list(frozen.args), frozen.kwds))
    if not hasattr(family, "pmf"):
        raise InputError(f"it is continuous, and counts are whole numbers. Use one such as {COUNT_EXAMPLES}.")
    if np.ndim(low := frozen.support()[0]) or np.isnan(low):
        raise InputError("its parameters must be single numbers in the range that SciPy allows.")
    if hasattr(family, "xk"):
        return _listed(family.xk + float(low - family.a), family.pk)
    starts, lengths, weights = _table(frozen)
    if lengths.max() > 1:
        raise InputError("scipy.stats has no name for it, and it has too many counts to list. Give a sample of them.")
    return _listed(starts[weights > 0], weights[weights > 0])


def _table(frozen: Any) -> tuple[Array, Array, Array]:
    low = float(frozen.support()[0])
    if low < 0:
        raise InputError(
            f"counts must not be negative, but these start at {low:g}. Use a distribution that starts at 0 or later, "
            f"such as {COUNT_EXAMPLES}."
        )
    if low % 1:
        raise InputError(f"counts must be whole numbers, but these start at {short(low)}. Give a whole number as loc.")
    return tabulate(frozen)


def _doubt(value: Any) -> str | None:
    if isinstance(value, str):
        call = read(value, counts=True)
        shifted = not is_ours(call) and positional_loc(scipy_families("rv_discrete")[call.name], call.args, call.kwargs)
        return shifted or thousands_comma(value)
    if hasattr(value, "ppf"):
        return positional_loc(value.dist, value.args, value.kwds) if hasattr(value, "args") else None
    return frequencies(value)
