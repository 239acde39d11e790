"""Build a Distribution from a call of one of our families, or of one of SciPy's."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

import sdsp_gym.problem.reading.hints as hints
from sdsp_gym.problem.checks import Array, InputError, number
from sdsp_gym.problem.distributions import Continuous, Distribution, Exponential, Piecewise, short
from sdsp_gym.problem.reading.observed import as_numbers
from sdsp_gym.problem.reading.scipy_objects import families, is_discrete, shape_names
from sdsp_gym.problem.reading.syntax import Call

MAX_VALUES = 100_000


def build(call: Call) -> Distribution:
    if is_ours(call):
        return BUILDERS[call.name](**named_arguments(call))
    scipys = families("rv_continuous")
    if call.name not in scipys:
        hint = hints.for_name(call, BUILDERS, scipys)
        raise InputError(
            f"unknown name {call.name!r}.{hint} Use {', '.join(BUILDERS)} or a continuous scipy.stats name."
        )
    text, frozen = frozen_call(call, scipys[call.name])
    return uniform(*frozen.support()) if call.name == "uniform" else Continuous(text, frozen)


def is_ours(call: Call) -> bool:
    return call.name in BUILDERS and not call.is_scipy


def written(name: str, /, **arguments: Any) -> str:
    """The text of a call, which reads back exactly. Each argument is a number or a list of them."""
    parts = []
    for key, value in arguments.items():
        if np.size(value) > MAX_VALUES + 1:
            raise InputError(f"it has more than {MAX_VALUES:,} different values. Round them so that fewer differ.")
        text = f"[{', '.join(map(short, value))}]" if np.ndim(value) else short(value)
        parts.append(f"{key}={text}")
    return f"{name}({', '.join(parts)})"


def uniform(low: Any = 0, high: Any = 1) -> Distribution:
    low, high = number("low", low), number("high", high)
    if low >= high:
        raise InputError("low must be below high. For a single value write fixed(x).")
    text = "uniform" if (low, high) == (0, 1) else written("uniform", low=low, high=high)
    return Piecewise(text, np.array([low]), np.array([high]), np.ones(1))


def exponential(rate: Any = None, mean: Any = None) -> Distribution:
    if rate is None:
        return Exponential(1 / number("mean", mean, 1e-12, 1e12))
    return Exponential(number("rate", rate, 1e-12, 1e12))


def fixed(x: Any) -> Distribution:
    point = np.array([number("x", x)])
    return Piecewise(f"fixed({short(x)})", point, point, np.ones(1))


def piecewise(edges: Any, weights: Any) -> Distribution:
    edges = as_numbers("edges", edges)
    if edges.size < 2 or (np.diff(edges) < 0).any():
        raise InputError("edges must be two or more numbers in rising order (repeat one for a point mass).")
    weights = _weights(weights, edges.size - 1, "interval")
    return Piecewise(written("piecewise", edges=edges, weights=weights), edges[:-1], edges[1:], weights)


def discrete(values: Any, weights: Any = None) -> Distribution:
    text, values, weights = weighted(as_numbers("values", values), weights)
    return Piecewise(text, values, values, weights)


# Our own families. The text of a call has the builder's name and arguments.
BUILDERS: dict[str, Callable[..., Distribution]] = {
    "uniform": uniform,
    "exponential": exponential,
    "fixed": fixed,
    "piecewise": piecewise,
    "discrete": discrete,
}


def weighted(values: Array, weights: Any) -> tuple[str, Array, Array]:
    """The text of `discrete`, the different values in order, and the weight of each."""
    weights = np.ones(values.size) if weights is None else _weights(weights, values.size, "value")
    values, index = np.unique(values, return_inverse=True)
    weights = np.bincount(index, weights)
    if np.isinf(weights).any():
        raise InputError("the weights are too large to add up. Divide them all by the largest.")
    if (weights == weights[0]).all():
        return written("discrete", values=values), values, np.ones(values.size)
    return written("discrete", values=values, weights=weights), values, weights


def _weights(weights: Any, size: int, per: str) -> Array:
    array = as_numbers("weights", weights)
    if array.size != size:
        raise InputError(f"give one weight for each {per}: {size}, not {array.size}.")
    if array.min() < 0 or array.max() == 0:
        raise InputError("weights must not be negative, and one must be positive.")
    return array


def named_arguments(call: Call) -> dict[str, Any]:
    """Of a call of one of our families."""
    signature = inspect.signature(BUILDERS[call.name])
    kwargs = _keywords(call, list(signature.parameters))
    if call.name == "exponential" and (call.args or len(kwargs) != 1):
        raise InputError(f"say which you mean, once: {hints.exponential_form(call)}.")
    try:
        return signature.bind(*call.args, **kwargs).arguments
    except TypeError as error:
        raise InputError(f"{error}. Write {call.name}({'=..., '.join(signature.parameters)}=...).") from None


def frozen_call(call: Call, family: Any) -> tuple[str, Any]:
    """The call's text with every parameter named, and SciPy's distribution."""
    shapes = shape_names(family)
    names = [*shapes, "loc"] if is_discrete(family) else [*shapes, "loc", "scale"]
    kwargs = _keywords(call, names)
    given = dict(zip(names, call.args, strict=False)) | kwargs
    if len(given) != len(call.args) + len(kwargs) or not given.keys() >= set(shapes):
        raise InputError(f"give each parameter once: {call.name}({'=..., '.join(shapes or names)}=...).")
    values: dict[str, Any] = {
        key: as_numbers(key, given[key]) if (call.name, key) == ("poisson_binom", "p") else number(key, given[key])
        for key in names
        if key in given
    }
    with np.errstate(all="ignore"):
        frozen = family(**values)
        low, high = frozen.support()
    if not (low <= high if is_discrete(family) else low < high):
        raise InputError(f"these parameters are outside the range that scipy.stats.{call.name} allows. See its page.")
    return written(call.name, **values), frozen


def _keywords(call: Call, known: list[str]) -> dict[str, Any]:
    """The call's keyword arguments, spelt as in `known`. Case matters only where it must: hypergeom has n and N."""
    spelling = {key.lower(): key for key in known} | {key: key for key in known}
    found = {}
    for given, value in call.kwargs.items():
        key = spelling.get(given) or spelling.get(given.lower())
        if not key:
            hint = hints.for_argument(call, given, known)
            raise InputError(f"{call.name} has no argument {given.lower()!r}.{hint} It takes: {', '.join(known)}.")
        if key in found:
            raise InputError(f"give each parameter once; {given} comes twice.")
        found[key] = value
    return found
