"""Read text as a name with arguments, a number or a list. The syntax tree is walked here; nothing is evaluated."""

from __future__ import annotations

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from sdsp_gym.problem.checks import InputError, brief

MAX_TEXT = 5_000_000
EXAMPLES = "'uniform', 'exponential(rate=5)', 'fixed(0.1)' or 'lognorm(s=1, scale=0.1)'"
COUNT_EXAMPLES = "'discrete(values=[4, 24])', 'geom(p=0.1)' or 'nbinom(n=3, p=0.2)'"
# Two runs of digits with only a comma between: two whole numbers, or one number with a decimal comma.
COMMA_PAIR = r"(?<![\d.])(\d+),(\d+)(?![\d.])"

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_UNIT = r"(?i)(?<![\w.])\d[\d.]{0,30} ?(%|(m?s|sec|second|m|min|minute|h|hr|hour|d|day)s?\b)"
# Why text cannot be read, where a pattern gives it away. The first that matches is told.
_CAUSES = {
    r"(?i)\.(csv|tsv|txt|json|npy|npz|parquet|xlsx?)$": "Files are not read: load the values, and give them as a list.",
    r"\d\s*\^": "Write a power with **.",
    _UNIT: "Numbers have no unit: a time is a fraction of the horizon, which is 1.",
    r"[\d.](\s+|\s*;\s*)[\d.]": "Put commas between the numbers.",
}


class Call(NamedTuple):
    """`name` is in lower case. `is_scipy` if the name had the prefix `stats.` or `scipy.stats.`."""

    name: str
    args: list[Any]
    kwargs: dict[str, Any]
    is_scipy: bool = False


@lru_cache(maxsize=8)
def read(text: str, *, counts: bool = False) -> Call:
    """A bare number is a call of `fixed`, and a bare list one of `discrete`. Messages are about times or `counts`."""
    if len(text) > MAX_TEXT:
        raise InputError(f"the text is longer than {MAX_TEXT:,} characters. Round the values so that fewer differ.")
    text = text.removeprefix("\ufeff").strip()  # what a file saved on Windows begins with
    if re.fullmatch(r"[\d, ]+", text) and re.search(COMMA_PAIR, text):
        raise InputError(f"a list of whole numbers needs its brackets: {brief(f'[{text}]')}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # `lambda=5` is no Python. As `Lambda=5` it parses, and can then be refused with the form to write.
            tree = ast.parse(re.sub(r"\blambda(?=\s*=)", "Lambda", text), mode="eval")
        return _call(tree.body)
    except InputError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            "expected a name with finite numbers or lists as its arguments, such as "
            f"{COUNT_EXAMPLES if counts else EXAMPLES}.{_cause(text, counts)}"
        ) from None


def _cause(text: str, counts: bool) -> str:
    if text.count("(") != text.count(")") or text.count("[") != text.count("]"):
        return " A bracket is missing."
    for pattern, cause in _CAUSES.items():
        if re.search(pattern, text) and not (counts and pattern == _UNIT):
            return f" {cause}"
    return ""


def _call(node: ast.expr) -> Call:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])  # a name may stand alone, as uniform does
    match call.func:
        case ast.Name(name):
            is_scipy = False
        case ast.Attribute(module, name) if ast.unparse(module) in ("stats", "scipy.stats"):
            is_scipy = True
        case _:
            value = _value(node)
            return Call("discrete" if isinstance(value, list) else "fixed", [value], {})
    kwargs: dict[str, Any] = {}
    for word in call.keywords:
        if word.arg is None:  # **mapping
            raise SyntaxError
        if word.arg in kwargs:
            raise InputError(f"give each parameter once; {word.arg} comes twice.")
        kwargs[word.arg] = _value(word.value)
    return Call(name.lower(), [_value(arg) for arg in call.args], kwargs, is_scipy)


def _value(node: ast.expr) -> Any:
    match node:
        case ast.List(items) | ast.Tuple(items):
            return [_item(item) for item in items]
        case ast.Constant(None):
            return None
    result = _number(node)
    if not math.isfinite(result):
        raise InputError(f"arguments must be finite numbers, and {brief(ast.unparse(node))} is not.")
    return result


def _item(node: ast.expr) -> Any:
    """A list may hold nan and inf, so that the check of its values can say where they are."""
    return _value(node) if isinstance(node, ast.List | ast.Tuple) else _number(node)


def _number(node: ast.expr) -> float:
    """Arithmetic is in floats, so no power can take long."""
    function: Callable[..., float]
    operands: list[Any]
    match node:
        case ast.Constant(value) if type(value) in (int, float):
            function = float
            operands = [value]
        case ast.Name(name) if name.lower() in ("nan", "inf"):
            return float(name)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            function = _OPERATORS[type(sign)]
            operands = [_number(operand)]
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            function = _OPERATORS[type(sign)]
            operands = [_number(left), _number(right)]
        case _:
            raise SyntaxError
    try:
        return function(*operands)
    except (ArithmeticError, ValueError):
        raise InputError(f"arguments must be finite numbers, and {brief(ast.unparse(node))} is not.") from None
