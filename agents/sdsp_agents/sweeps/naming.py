"""Read the algorithms that a user names: ours, and trainers of their own."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sdsp_agents.workers import Trainer, from_callable, from_text, importable_name
from sdsp_gym.problem import InputError, brief, suggest

MAX_NAME = 200


def algorithms(given: Any, known: Iterable[str]) -> list[str | Trainer]:
    """From one, a list, or a dict by name. Each is a `known` name, "module:function" or a callable."""
    known = list(known)
    importlib.invalidate_caches()
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        pairs = [(_name_of(one), one) for one in listed]
    found: dict[str, tuple[Any, str | Trainer]] = {}
    for name, one in pairs:
        if isinstance(one, str) and ":" not in one:
            name = _ours(name, one, known)
            found[name] = name, name
            continue
        if not (isinstance(name, str) and name.strip() and len(name) <= MAX_NAME) or name.lower() in known:
            raise InputError(
                f"A trainer's name is text of 1 to {MAX_NAME} characters, other than {', '.join(known)}; "
                f"got {brief(name)}."
            )
        if name in found and found[name][0] != one:
            raise InputError(f"Two trainers are called {name!r}. Name them in a dict: {{'first': ..., 'second': ...}}.")
        found[name] = one, from_text(name, one) if isinstance(one, str) else from_callable(name, one)
    if not found:
        raise InputError("No algorithm is given. Name one, such as 'ppo' or 'mine:train'.")
    return [algorithm for _, algorithm in found.values()]


def _name_of(given: Any) -> str:
    if isinstance(given, str):
        return given
    if isinstance(given, partial):
        return _name_of(given.func)
    if name := importable_name(given):
        return ":".join(name)
    return getattr(given, "__name__", type(given).__name__)


def _ours(name: Any, text: str, known: list[str]) -> str:
    if text.lower() not in known:
        head, _, tail = text.rpartition(".")
        hint = suggest(text, known)
        if Path(text).suffix == ".py" or Path(f"{text}.py").is_file():
            hint = f" Name its function too, as in {text.removesuffix('.py') + ':train'!r}."
        elif head:
            hint = f" Did you mean {f'{head}:{tail}'!r}?"
        raise InputError(
            f"Unknown algorithm {brief(text)}.{hint} Choose from: {', '.join(known)}, or your own as module:function."
        )
    if name != text:
        raise InputError(f"{text!r} keeps its name, and cannot be called {brief(name)}. Write {text!r}: {text!r}.")
    return text.lower()
