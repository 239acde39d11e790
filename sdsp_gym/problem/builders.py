"""Build a Distribution of one of our families, or of one of SciPy's."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

import sdsp_gym.problem.hints as hints
from sdsp_gym.problem.checks import Array, InputError, number
from sdsp_gym.problem.distributions import Continuous, Distribution, Exponential, Piecewise, short
from sdsp_gym.problem.observed import as_numbers
from sdsp_gym.problem.syntax import Call

MAX_VALUES = 100_000


def build(call: Call) -> Distribution:
    return _BUILDERS[call.name](**bound(call)) if is_ours(call) else _named_scipy(call)


def bound(call: Call) -> dict[str, Any]:
    """The arguments of one of our families, by name."""
    signature = inspect.signature(_BUILDERS[call.name])
    name, args, kwargs = call.name, call.args, _keywords(call, list(signature.parameters))
    if name == "exponential" and (args or len(kwargs) != 1):
        raise InputError(f"say which you mean, once: {hints.exponential_form(call)}.")
    try:
        return signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        raise InputError(f"{error}. Write {name}({', '.join(f'{p}=...' for p in signature.parameters)}).") from None


def is_ours(call: Call) -> bool:
    return call.name in _BUILDERS and not call.is_scipy


def _keywords(call: Call, known: list[str]) -> dict[str, Any]:
    """The call's keyword arguments, spelt as in `known`. Case matters only where it must: hypergeom has n and N."""
    spelling = {key.lower(): key for key in known} | {key: key for key in known}
    found = {}
    for given, value in call.kwargs.items():
        if not (key := spelling.get(given) or spelling.get(given.lower())):
            lowered = call._replace(kwargs={key.lower(): value for key, value in call.kwargs.items()})
            hint = hints.for_argument(lowered, given.lower(), known)
            raise InputError(f"{call.name} has no argument {given.lower()!r}.{hint} It takes: {', '.join(known)}.")
        if key in found:
            raise InputError(f"give each parameter once; {given} comes twice.")
        found[key] = value
    return found


def _weights(weights: Any, size: int, per: str) -> Array:
    array = as_numbers("weights", weights)
    if array.size != size:
        raise InputError(f"give one weight for each {per}: {size}, not {array.size}.")
    if array.min() < 0 or array.max() == 0:
        raise InputError("weights must not be negative, and one must be positive.")
    return array


def _listed(values: Array) -> str:
    if values.size > MAX_VALUES + 1:
        raise InputError(f"it has more than {MAX_VALUES:,} different values. Round them so that fewer differ.")
    return f"[{', '.join(map(short, values))}]"


def _uniform(low: Any = 0, high: Any = 1) -> Distribution:
    low, high = number("low", low), number("high", high)
    if low >= high:
        raise InputError("low must be below high. For a single value write fixed(x).")
    text = "uniform" if (low, high) == (0, 1) else f"uniform(low={short(low)}, high={short(high)})"
    return Piecewise(text, np.array([low]), np.array([high]), np.ones(1))


def _exponential(rate: Any = None, mean: Any = None) -> Distribution:
    if rate is None:
        return Exponential(1 / number("mean", mean, 1e-12, 1e12))
    return Exponential(number("rate", rate, 1e-12, 1e12))


def _fixed(x: Any) -> Distribution:
    point = np.array([number("x", x)])
    return Piecewise(f"fixed({short(point[0])})", point, point, np.ones(1))


def _piecewise(edges: Any, weights: Any) -> Distribution:
    edges = as_numbers("edges", edges)
    if edges.size < 2 or (np.diff(edges) < 0).any():
        raise InputError("edges must be two or more numbers in rising order (repeat one for a point mass).")
    weights = _weights(weights, edges.size - 1, "interval")
    return Piecewise(f"piecewise(edges={_listed(edges)}, weights={_listed(weights)})", edges[:-1], edges[1:], weights)


def discrete(values: Any, weights: Any = None) -> Distribution:
    text, values, weights = weighted(as_numbers("values", values), weights)
    return Piecewise(text, values, values, weights)


def weighted(values: Array, weights: Any) -> tuple[str, Array, Array]:
    """The text of `discrete`, the different values in order, and the weight of each."""
    weights = np.ones(values.size) if weights is None else _weights(weights, values.size, "value")
    values, index = np.unique(values, return_inverse=True)
    weights = np.bincount(index, weights)
    if np.isinf(weights).any():
        raise InputError("the weights are too large to add up. Divide them all by the largest.")
    if (weights == weights[0]).all():
        return f"discrete(values={_listed(values)})", values, np.ones(values.size)
    return f"discrete(values={_listed(values)}, weights={_listed(weights)})", values, weights


_BUILDERS: dict[str, Callable[..., Distribution]] = {
    "uniform": _uniform,
    "exponential": _exponential,
    "fixed": _fixed,
    "piecewise": _piecewise,
    "discrete": discrete,
}


def scipy_families(kind: str = "rv_continuous") -> dict[str, Any]:
    from scipy import stats  # slow to import, and most problems never need it

    return {key: value for key, value in vars(stats).items() if isinstance(value, getattr(stats, kind))}


def _named_scipy(call: Call) -> Distribution:
    name, families = call.name, scipy_families()
    if name not in families:
        hint = hints.for_name(call, _BUILDERS, families)
        raise InputError(f"unknown name {name!r}.{hint} Use {', '.join(_BUILDERS)} or a continuous scipy.stats name.")
    text, frozen = frozen_call(call, families[name])
    return _uniform(*frozen.support()) if name == "uniform" else Continuous(text, frozen)


def frozen_call(call: Call, family: Any) -> tuple[str, Any]:
    """The call's text with every parameter named, and SciPy's distribution."""
    name, args, is_discrete = call.name, call.args, hasattr(family, "pmf")
    shapes = (family.shapes or "").replace(",", " ").split()
    names = [*shapes, "loc"] if is_discrete else [*shapes, "loc", "scale"]
    kwargs = _keywords(call, names)
    given = dict(zip(names, args, strict=False)) | kwargs
    if len(given) != len(args) + len(kwargs) or not given.keys() >= set(shapes):
        raise InputError(f"give each parameter once: {name}({', '.join(f'{key}=...' for key in shapes or names)}).")
    values: dict[str, Any] = {
        key: as_numbers(key, given[key]) if (name, key) == ("poisson_binom", "p") else number(key, given[key])
        for key in names
        if key in given
    }
    with np.errstate(all="ignore"):
        frozen = family(**values)
        low, high = frozen.support()
    if not (low <= high if is_discrete else low < high):
        raise InputError(f"these parameters are outside the range that scipy.stats.{name} allows. See its page.")
    arguments = (f"{key}={_listed(x) if np.ndim(x) else short(x)}" for key, x in values.items())
    return f"{name}({', '.join(arguments)})", frozen


def as_frozen(frozen: Any) -> Any:
    from scipy import stats

    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete):
        if frozen.shapes:
            raise InputError(f"freeze it with its parameters first: {frozen.name}({frozen.shapes}).")
        frozen = frozen()
    if not isinstance(getattr(frozen, "dist", None), stats.rv_continuous | stats.rv_discrete):
        raise InputError("only frozen scipy.stats distributions are understood, such as scipy.stats.beta(2, 2).")
    return frozen


def is_named(family: Any) -> bool:
    from scipy import stats

    return type(getattr(stats, family.name, None)) is type(family)


def from_scipy(frozen: Any) -> Distribution:
    from scipy import stats

    frozen = as_frozen(frozen)
    family = frozen.dist
    if is_named(family) and isinstance(family, stats.rv_continuous):
        return _named_scipy(Call(family.name, list(frozen.args), frozen.kwds))
    low, high = frozen.support()
    if np.ndim(low) or not low <= high:
        raise InputError("its parameters must be single numbers in the range that SciPy allows.")
    if isinstance(family, stats.rv_discrete):
        if hasattr(family, "xk"):
            return discrete(family.xk + float(low - family.a), family.pk)
        # Times past the horizon are all alike, so the upper tail goes on one value.
        values = np.arange(3.0) + (low if np.isfinite(low) else -1)
        values = values[values <= high]
        return discrete(values, np.diff(np.r_[0, frozen.cdf(values[:-1]), 1]))
    if isinstance(family, stats.rv_histogram):
        bins = family._hbins
        edges = bins if (low, high) == (bins[0], bins[-1]) else np.interp(bins, bins[[0, -1]], [low, high])
        return _piecewise(edges, np.maximum(np.diff(frozen.cdf(edges)), 0))
    return Continuous(f"<{type(family).__name__}>", frozen, has_text=False)
