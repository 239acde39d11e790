"""Turn what users give (text, arrays, SciPy objects) into a Distribution. Text is parsed, never evaluated."""

from __future__ import annotations

import ast
import inspect
import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array, InputError, brief, number, suggest
from sdsp_gym.problem.distributions import Continuous, Distribution, Exponential, Piecewise, short

MAX_VALUES = 100_000
MAX_TEXT = 5_000_000
EXAMPLES = "'uniform', 'exponential(rate=5)', 'fixed(0.1)' or 'lognorm(s=1, scale=0.1)'"


def as_distribution(what: str, value: Any) -> Distribution:
    """`what` is the argument's name, for messages."""
    try:
        return _convert(value)
    except InputError as error:
        raise InputError(f"Bad {what} {brief(value)}: {error}") from None


def _convert(value: Any) -> Distribution:
    if isinstance(value, Distribution):
        return value
    if isinstance(value, str):
        return parse(value)
    if isinstance(value, Real):
        raise InputError(f"a bare number is ambiguous. Write 'fixed({value})' or 'exponential(mean={value})'.")
    if hasattr(value, "ppf"):
        return _from_scipy(value)
    if isinstance(value, list | tuple) or hasattr(value, "__array__"):
        return _discrete(value)
    raise InputError(f"give text such as {EXAMPLES}, a frozen SciPy distribution, or an array of observed values.")


def parse(text: str) -> Distribution:
    name, args, kwargs = _split_call(text)
    if name not in _BUILDERS:
        return _named_scipy(name, args, kwargs)
    if name == "exponential" and (args or len(kwargs) != 1):
        x = args[0] if args else 5
        raise InputError(f"say which you mean, once: exponential(rate={x}) or exponential(mean={x}).")
    signature = inspect.signature(_BUILDERS[name])
    _check_names(name, kwargs, list(signature.parameters))
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        raise InputError(f"{error}. Write {name}({', '.join(f'{p}=...' for p in signature.parameters)}).") from None
    return _BUILDERS[name](*args, **kwargs)


def _split_call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    if len(text) > MAX_TEXT:
        raise InputError(f"the text is longer than {MAX_TEXT:,} characters. Round the values so that fewer differ.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            node = ast.parse(text.strip(), mode="eval").body
        if isinstance(node, ast.Name):
            return node.id, [], {}
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            kwargs = {word.arg: ast.literal_eval(word.value) for word in node.keywords if word.arg}
            if len(kwargs) == len(node.keywords):
                return node.func.id, [ast.literal_eval(arg) for arg in node.args], kwargs
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    raise InputError(f"expected a name with finite numbers or lists as its arguments, such as {EXAMPLES}.")


def _check_names(name: str, kwargs: dict[str, Any], known: list[str]) -> None:
    for key in kwargs:
        if key not in known:
            raise InputError(f"{name} has no argument {key!r}.{suggest(key, known)} It takes: {', '.join(known)}.")


def _numbers(what: str, values: Any) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(0)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InputError(f"{what} must be a flat, non-empty list of finite numbers.")
    return array.astype(float)


def _weights(weights: Any, size: int, per: str) -> Array:
    array = _numbers("weights", weights)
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
    edges = _numbers("edges", edges)
    if edges.size < 2 or (np.diff(edges) < 0).any():
        raise InputError("edges must be two or more numbers in rising order (repeat one for a point mass).")
    weights = _weights(weights, edges.size - 1, "interval")
    return Piecewise(f"piecewise(edges={_listed(edges)}, weights={_listed(weights)})", edges[:-1], edges[1:], weights)


def _discrete(values: Any, weights: Any = None) -> Distribution:
    values = _numbers("values", values)
    weights = np.ones(values.size) if weights is None else _weights(weights, values.size, "value")
    values, index = np.unique(values, return_inverse=True)
    weights = np.bincount(index, weights)
    if (weights == weights[0]).all():
        return Piecewise(f"discrete(values={_listed(values)})", values, values, np.ones(values.size))
    return Piecewise(f"discrete(values={_listed(values)}, weights={_listed(weights)})", values, values, weights)


_BUILDERS: dict[str, Callable[..., Distribution]] = {
    "uniform": _uniform,
    "exponential": _exponential,
    "fixed": _fixed,
    "piecewise": _piecewise,
    "discrete": _discrete,
}


def _named_scipy(name: str, args: list[Any], kwargs: dict[str, Any]) -> Distribution:
    from scipy import stats  # slow to import, and most problems never need it

    families = {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
    if name not in families:
        hint = suggest(name, _BUILDERS) or suggest(name, families)
        raise InputError(f"unknown name {name!r}.{hint} Use {', '.join(_BUILDERS)} or a continuous scipy.stats name.")
    shapes = (families[name].shapes or "").replace(",", " ").split()
    names = [*shapes, "loc", "scale"]
    _check_names(name, kwargs, names)
    given = dict(zip(names, args, strict=False)) | kwargs
    if len(given) != len(args) + len(kwargs) or not given.keys() >= set(shapes):
        raise InputError(f"give each parameter once: {name}({', '.join(f'{key}=...' for key in shapes or names)}).")
    values = {key: number(key, given[key]) for key in names if key in given}
    frozen = families[name](**values)
    with np.errstate(all="ignore"):
        low, high = frozen.support()
    if not low < high:
        raise InputError(f"these parameters are outside the range that scipy.stats.{name} allows. See its page.")
    if name == "uniform":
        return _uniform(low, high)
    return Continuous(f"{name}({', '.join(f'{key}={short(x)}' for key, x in values.items())})", frozen)


def _from_scipy(frozen: Any) -> Distribution:
    from scipy import stats

    if isinstance(frozen, stats.rv_continuous | stats.rv_discrete):
        if frozen.shapes:
            raise InputError(f"freeze it with its parameters first: {frozen.name}({frozen.shapes}).")
        frozen = frozen()
    family: Any = getattr(frozen, "dist", None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError("only frozen scipy.stats distributions are understood, such as scipy.stats.beta(2, 2).")
    if type(getattr(stats, family.name, None)) is type(family) and isinstance(family, stats.rv_continuous):
        return _named_scipy(family.name, list(frozen.args), frozen.kwds)
    low, high = frozen.support()
    if np.ndim(low) or not low <= high:
        raise InputError("its parameters must be single numbers in the range that SciPy allows.")
    if isinstance(family, stats.rv_discrete):
        if hasattr(family, "xk"):
            return _discrete(family.xk + (low - family.a), family.pk)
        # Times past the horizon are all alike, so the upper tail goes on one value.
        values = np.arange(3.0) + (low if np.isfinite(low) else -1)
        values = values[values <= high]
        return _discrete(values, np.diff(np.r_[0, frozen.cdf(values[:-1]), 1]))
    if isinstance(family, stats.rv_histogram):
        bins = family._hbins
        edges = bins if (low, high) == (bins[0], bins[-1]) else np.interp(bins, bins[[0, -1]], [low, high])
        return _piecewise(edges, np.maximum(np.diff(frozen.cdf(edges)), 0))
    return Continuous(f"<{type(family).__name__}>", frozen, has_text=False)
