"""Read the algorithms that a user names: ours, and trainers of their own."""

from __future__ import annotations

import ast
import importlib
import re
from collections.abc import Collection, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sdsp_agents.runs import plain
from sdsp_agents.workers import Fingerprint, Trainer, from_callable, from_text, importable_name
from sdsp_gym.problem import InputError, brief, suggest

MAX_NAME = 200


class Ours(NamedTuple):
    """One of our learners, with the settings that the user changes."""

    name: str
    settings: dict[str, Any]


class Looped(NamedTuple):
    """What a user trains in their own loop. We know only its name."""

    name: str


Algorithm = Ours | Trainer | Looped


def algorithms(given: Any, known: Collection[str], shared: Mapping[str, Any] | None = None) -> list[Ours | Trainer]:
    """From one, a list, or a dict by name. Each is a `known` name, "module:function" or a callable.

    Text may end with settings in brackets. The `shared` settings go to all, where their brackets do not say otherwise.
    """
    importlib.invalidate_caches()
    shared = dict(shared or {})
    pairs = given.items() if isinstance(given, Mapping) else [(_name_of(one), one) for one in several(given)]
    found: dict[str, Ours | Trainer] = {}
    targets: dict[str, Any] = {}
    for pair in pairs:
        name, written = map(plain, pair)
        target, settings = with_settings(written) if isinstance(written, str) else (written, {})
        settings = shared | settings
        is_unnamed = isinstance(written, str) and name == written

        if isinstance(target, str) and ":" not in target:
            ours = Ours(_check_ours(target, known), plain(settings))
            if not is_unnamed and name != target:
                raise InputError(
                    f"{target!r} keeps its name, and cannot be called {brief(name)}. Write {target!r}: {target!r}."
                )
            found[name_with(*ours)] = ours
            continue

        name = name_with(target, settings) if is_unnamed else name_with(check_name(name, known), shared)
        if targets.setdefault(check_name(name, known), target) != target:
            raise InputError(f"Two trainers are called {name!r}. Name them in a dict: {{'first': ..., 'second': ...}}.")
        trainer = from_text(name, target) if isinstance(target, str) else from_callable(name, target, settings)
        found[name] = trainer.varied(settings and Fingerprint(sorted(settings.items())).digest, keywords=settings)
    if not found:
        raise InputError("No algorithm is given. Name one, such as 'ppo' or 'mine:train'.")
    return list(found.values())


def several(given: Any) -> Iterable[Any]:
    """From an argument that takes one value or several."""
    given = plain(given)
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def check_name(name: Any, known: Collection[str]) -> str:
    if not (isinstance(name, str) and name.strip() and len(name) <= MAX_NAME) or name.lower() in known:
        raise InputError(
            f"A trainer's name is text of 1 to {MAX_NAME} characters, other than {', '.join(known)}; got {brief(name)}."
        )
    return plain(name)


def name_with(name: str, settings: Mapping[str, Any]) -> str:
    """One spelling, whatever their order and however their numbers were written."""
    listed = ", ".join(f"{key}={value!r}" for key, value in sorted(settings.items()))
    return f"{name}({listed})" if settings else name


def with_settings(text: str) -> tuple[str, dict[str, Any]]:
    """From such text as "mine:train(lr=0.01)". Values are Python literals or bare words, and are never evaluated."""
    match = re.fullmatch(r"(.*?:[\w.]+|[\w-]+)\s*(\(.*)", text.strip(), re.DOTALL)
    if not match or re.search(r":[\w.]+$", text):  # then any bracket is part of a file's path
        return text, {}
    try:
        call = ast.parse(f"f{match[2]}", mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
            raise ValueError
        settings = {str(part.arg): _literal(part.value) for part in call.keywords if part.arg}
        if len(settings) < len(call.keywords):
            raise ValueError
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(
            f"Write each setting once as name=value, such as '{match[1]}(lr=0.01, sizes=[8, 8])'; got {brief(text)}. "
            "Values are plain numbers, lists or quoted text, and are not computed. Quote the whole for the shell."
        ) from None
    return match[1], settings


def _literal(node: ast.expr) -> Any:
    if isinstance(node, ast.Name):
        return {"true": True, "false": False}.get(node.id.lower(), node.id)
    return ast.literal_eval(node)


def _name_of(given: Any) -> str:
    if isinstance(given, str):
        return given
    if isinstance(given, partial):
        return _name_of(given.func)
    if name := importable_name(given):
        return ":".join(name)
    return getattr(given, "__name__", type(given).__name__)


def _check_ours(text: str, known: Collection[str]) -> str:
    if text.lower() in known:
        return text.lower()
    module, _, function = text.rpartition(".")
    hint = suggest(text, known)
    if Path(text).suffix == ".py" or Path(f"{text}.py").is_file():
        hint = f" Name its function too, as in {text.removesuffix('.py') + ':train'!r}."
    elif module:
        hint = f" Did you mean {f'{module}:{function}'!r}?"
    raise InputError(
        f"Unknown algorithm {brief(text)}.{hint} Choose from: {', '.join(known)}, or your own as module:function."
    )
