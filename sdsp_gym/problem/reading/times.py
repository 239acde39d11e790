"""Turn what users give as `arrival` or `wait` (text, numbers, arrays, SciPy objects) into a Distribution."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import InputError, brief, warn
from sdsp_gym.problem.distributions import SAME_TIME, Continuous, Distribution
from sdsp_gym.problem.reading.builders import build, discrete, fixed, piecewise, uniform
from sdsp_gym.problem.reading.labelled import meaningful_index
from sdsp_gym.problem.reading.likely_mistakes import (
    cuts_as_times,
    past_the_horizon,
    positional_loc,
    unseeded_draws,
    widened_floats,
)
from sdsp_gym.problem.reading.observed import as_numbers, is_column, is_scalar
from sdsp_gym.problem.reading.own_classes import check_continuous, check_discrete
from sdsp_gym.problem.reading.scipy_objects import (
    as_frozen,
    component_ends,
    ecdf_steps,
    is_discrete,
    is_ecdf,
    is_named,
    is_scipy,
    own_values,
    shown,
    support,
    whole_ecdf,
)
from sdsp_gym.problem.reading.syntax import COMMA_PAIR, EXAMPLES, MAX_TEXT, Call, read

# Legal lists that read better with decimal commas: [0,5], or [0,1, 0,25] with a space after only some commas.
_ODD_COMMAS = rf"\[0,\d+\]|{COMMA_PAIR}, +\d|\d, +{COMMA_PAIR}"


def as_distribution(what: str, value: Any) -> Distribution:
    """`what` is "arrival" or "wait". Suspicious input warns."""
    if isinstance(value, Distribution):
        return value
    try:
        law = _convert(what, value)
    except InputError as error:
        comma = _decimal_comma(value) if isinstance(value, str) else None
        raise InputError(f"Bad {what} {shown(value)}: {comma or error}") from error.__cause__
    for doubt in filter(None, _doubts(what, value, law)):
        warn(f"Check {what} {shown(law if is_scipy(value) else value)}: {doubt}")
    return law


def _convert(what: str, value: Any) -> Distribution:
    if isinstance(value, str):
        return build(read(value))
    if is_scipy(value):
        return _from_scipy(value)
    if is_ecdf(value):
        return _censored_waits(value) if what == "wait" else discrete(*whole_ecdf(value))
    if is_scalar(value):
        return fixed(as_numbers("times", value).item())
    if is_column(value):
        return discrete(value)
    if isinstance(value, Mapping):
        raise InputError("for values with weights, write 'discrete(values=[...], weights=[...])'.")
    raise InputError(
        f"give text such as {EXAMPLES}, a number, a SciPy distribution, an array or list of observed values, or "
        "scipy.stats.ecdf of censored ones."
    )


def _censored_waits(ecdf: Any) -> Distribution:
    """Those who outlast the curve stay to the horizon."""
    waits, chances, beyond = ecdf_steps(ecdf)
    if beyond > 0:
        return discrete(np.r_[waits, max(waits[-1], 1)], np.r_[chances, beyond])
    return discrete(waits, chances)


def _from_scipy(value: Any) -> Distribution:
    from scipy import stats

    frozen = as_frozen(value)
    family = frozen.dist
    if is_discrete(family):
        return _whole_steps(frozen)
    if is_named(family):
        return build(Call(family.name, list(frozen.args), frozen.kwds, is_scipy=True))
    if isinstance(family, stats.rv_histogram):
        bins = family._hbins
        ends = frozen.support()
        edges = bins if ends == (bins[0], bins[-1]) else np.interp(bins, bins[[0, -1]], ends)
        return piecewise(edges, np.maximum(np.diff(frozen.cdf(edges)), 0))

    is_variable = not hasattr(value, "ppf")
    law = Continuous(f"<{family.name if is_variable else type(family).__name__}>", frozen, has_text=False)
    if law.low < -SAME_TIME:  # `Problem` refuses it, and says why
        return law
    check_continuous(law)
    if is_variable:
        law.knots = component_ends(value)
        return _as_piecewise(law) or law
    return law


def _whole_steps(frozen: Any) -> Distribution:
    """A discrete SciPy distribution."""
    if hasattr(frozen.dist, "xk"):
        return discrete(*own_values(frozen))
    low, high = support(frozen)
    if not is_named(frozen.dist) and low >= 0:
        check_discrete(frozen)
    # Times past the horizon are all alike, so the upper tail goes on one value.
    values = np.arange(3.0) + (low if np.isfinite(low) else -1)
    values = values[values <= high]
    return discrete(values, np.diff(np.r_[0, frozen.cdf(values[:-1]), 1]))


def _as_piecewise(law: Continuous) -> Distribution | None:
    """The same distribution with a text, if it is uniform from each of its knots to the next."""
    edges = law.knots
    if law.high not in edges:
        return None
    levels = law.cdf(edges)
    times = np.linspace(edges[:-1], edges[1:], 998)
    if np.abs(law.cdf(times) - np.interp(times, edges, levels)).max() > 1e-13:
        return None
    return uniform(*edges) if edges.size == 2 else piecewise(edges, np.diff(levels).round(15))


def _decimal_comma(text: str) -> str | None:
    """What to write, if the text makes sense with decimal points for its commas."""
    pair = re.search(COMMA_PAIR, text)
    if len(text) > MAX_TEXT or not pair:
        return None
    pointed = re.sub(COMMA_PAIR, r"\1.\2", text).replace(";", ",")
    try:
        build(read(pointed))
    except InputError:
        return None
    advice = f"if {pair[0]} has a decimal comma, write it with a point: {brief(pointed)}."
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", pair[0]):
        advice += f" If it is {pair[1]}{pair[2]}, leave the comma out."
    return f"{advice} Separate numbers with a comma and a space."


def _doubts(what: str, value: Any, law: Distribution) -> Iterator[str | None]:
    text = value if isinstance(value, str) else ""
    yield cuts_as_times(law)
    if text == law.text:  # as it is stored, so any doubt was raised when it was first given
        return
    yield positional_loc(value)
    yield unseeded_draws(law)
    yield meaningful_index(value)
    if re.search(_ODD_COMMAS, text):
        yield _decimal_comma(text)
    if is_ecdf(value):
        yield _curve_ends_early(value)
    # Only data: a formula such as exponential(rate=0.01) or fixed(2) is how one asks for long waits.
    is_listed = law.text.startswith(("discrete", "piecewise"))
    is_bare_number = law.is_discrete and "fixed" not in text.lower()
    if is_listed or is_bare_number:
        yield widened_floats(law)
        if what == "wait":
            yield past_the_horizon(law)


def _curve_ends_early(ecdf: Any) -> str | None:
    waits, _, beyond = ecdf_steps(ecdf)
    if beyond <= 0 or waits[-1] >= 1:
        return None
    return (
        f"the curve ends at {waits[-1]:g} with {100 * beyond:.3g}% still waiting, and these are taken to stay to the "
        "horizon. For another rule, fit a family to the censored data, as with stats.expon.fit(data, floc=0), or "
        "write 'discrete(values=[...], weights=[...])'."
    )
