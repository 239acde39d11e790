"""Calling a policy that is a function: with the variables that it names, on arrays or state by state."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sdsp_baselines.policies.torch_modules import as_array, check_forward, is_torch
from sdsp_baselines.solver import Rule, keywords_of
from sdsp_gym.problem import Array, InputError, Problem, brief, extra_states, suggest, warn

OWN_NAMES = {"t": "time", "time": "time", "k": "count", "count": "count", "waited": "waited", "left": "left"}
LOOKS_LIKE = {"waited": r"wait|elapsed|^(age|w)$", "left": r"left|hire|remain|^r$"}
ADAPT = "If it takes observations, as a network does, grade sdsp_baselines.from_observations(agent)."
UNREADABLE = type("Unreadable", (), dict.fromkeys(("__eq__", "__ne__", "__bool__", "__hash__", "__array__")))()


class Function:
    """`reads` are the variables that it gets. With `one_by_one` it is called once for each state."""

    copies, returns_state = 1, False  # as a `Predictor` has

    def __init__(self, problem: Problem, policy: Any, held: Sequence[Any]) -> None:
        if not callable(policy):
            raise InputError(
                f"A policy is a function of (t, k) or an object with predict(); got {brief(policy)}. "
                "From a solution or a limit, pass its .policy."
            )
        check_forward(policy)
        # np.vectorize gives every answer the type of the first, which can turn 0.5 into 0.
        self.target = policy.pyfunc if _is_untyped(policy) else policy
        self.one_by_one, self._takes_arrays = any(map(_is_untyped, held)), not _is_untyped(policy)
        self._positions, self._keywords, self._spare = _bind(policy, extra_states(problem))

    @property
    def reads(self) -> list[str]:
        return [*self._positions, *self._keywords.values()]

    def __call__(self, states: Mapping[str, Array]) -> Array:
        size = states["time"].size
        if not self.one_by_one:
            try:
                answer = as_array(self._call(*(states[name].copy() for name in self.reads)))
            except Exception:  # `if`, `and` and lookups fail on arrays in many ways. A real fault is raised below.
                self._takes_arrays = False
            else:
                if answer.ndim:
                    return _chances(answer, size)
                with suppress(Exception):  # one answer stands for a batch only if it never looks at the states
                    return _chances(np.broadcast_to(as_array(self._call(*[UNREADABLE] * len(self.reads))), size), size)
            self.one_by_one = True
        # NumPy's numbers keep the meaning that `~` and `+` have on arrays.
        columns = [states[name] if self._takes_arrays else states[name].tolist() for name in self.reads]
        with suppress(Exception):
            call = self._call if self._keywords else self.target
            return _chances(as_array(list(map(call, *columns))).reshape(-1), size)
        return np.array([self.one(states, row) for row in range(size)])

    def one(self, states: Mapping[str, Array], row: int, is_start: bool = True) -> float:
        values = [states[name][row] if self._takes_arrays else states[name].item(row) for name in self.reads]
        try:
            answer = self._call(*values)
        except Exception as error:
            try:  # it may want arrays after all
                answer = self._call(*(np.array([value]) for value in values))
            except Exception:
                raise error from None
        return float(answer if type(answer) in (bool, np.bool_) else _chances(as_array(answer).reshape(-1), 1)[0])

    def _call(self, *values: Any) -> Any:
        first = len(self._positions)
        try:
            return self.target(*values[:first], **dict(zip(self._keywords, values[first:], strict=False)))
        except TypeError as error:  # a decorator may take **keywords that the function under it does not
            if not any(f"keyword argument {name!r}" in str(error) for name in self._spare):
                raise
            self._keywords, self._spare = {x: y for x, y in self._keywords.items() if x not in self._spare}, []
            return self._call(*values)


def _bind(policy: Any, extras: Sequence[str]) -> tuple[list[str], dict[str, str], list[str]]:
    """The variables to pass by position, those to pass by keyword, and which of those only `**keywords` takes.

    A parameter with one of our names gets that variable. The others get whichever of t and k are left, in that order.
    """
    if isinstance(policy, Rule):
        return ["time", "count"], {name: name for name in keywords_of(policy)}, []
    target = policy.pyfunc if isinstance(policy, np.vectorize) else policy.forward if is_torch(policy) else policy
    try:
        signature = inspect.signature(target)
    except (TypeError, ValueError):
        return ["time", "count"], {}, []
    bound = getattr(target, "keywords", {})  # what functools.partial has fixed
    parts = [x for x in signature.parameters.values() if x.name not in bound and "VAR" not in x.kind.name]
    kinds = {x.kind.name for x in signature.parameters.values()}
    offered = ("t", "time", "k", "count", *extras)
    own = {x.name: OWN_NAMES[x.name] for x in parts if x.name in (OWN_NAMES if x.default is x.empty else offered)}
    own = {name: own[name] for name in own if {"time": "t", "count": "k"}.get(name) not in own}  # (t, k, count=9)
    free = [name for name in ("time", "count") if name not in [*own.values(), *map(OWN_NAMES.get, bound)]]
    given = dict(own)
    for place, part in ((place, part) for place, part in enumerate(parts) if part.name not in own):
        is_open = free and part.kind.name != "KEYWORD_ONLY" and part.name not in OWN_NAMES
        if is_open and (part.default is part.empty or (place, free[0]) in ((0, "time"), (1, "count"))):
            given[part.name] = free.pop(0)
            if own and part.default is not part.empty:
                warn(f"The policy's {part.name!r} gets the {given[part.name]}, not its default. Put `*` before it.")
        elif part.default is part.empty:
            raise InputError(
                f"Besides t and k a policy can be given only `waited` and `left`, by those names, not {part.name!r}."
                f"{suggest(part.name, LOOKS_LIKE)}"
            )
    if free and not own and "VAR_POSITIONAL" not in kinds:
        raise InputError(f"A policy is a function of (t, k), and this one takes {signature}. {ADAPT}")
    missing = [name for name in extras if name not in given and name not in bound]
    for name, part in ((name, part) for name in missing for part in parts if part.name not in given):
        if re.search(LOOKS_LIKE[name], part.name, re.IGNORECASE):
            warn(f"The policy's {part.name!r} keeps its default. To be given that part of the state, call it `{name}`.")
    positions: list[str] = []
    for part in parts:
        if part.name not in given or part.kind.name == "KEYWORD_ONLY":
            break
        positions.append(given.pop(part.name))
    spare = missing if "VAR_KEYWORD" in kinds else []
    return positions + free * ("VAR_POSITIONAL" in kinds), given | {name: name for name in spare}, spare


def _is_untyped(thing: Any) -> bool:
    return isinstance(thing, np.vectorize) and thing.otypes is None and thing.signature is None


def _chances(answer: Array, size: int) -> Array:
    if answer.shape != (size,) or answer.dtype.kind not in "biuf":
        raise InputError(f"The policy must return one number for each of {size} states; got {brief(answer)}.")
    if answer.dtype != bool and not (fits := (answer >= 0) & (answer <= 1)).all():
        raise InputError(f"The policy must return booleans or probabilities from 0 to 1; got {answer[~fits][0]}.")
    return answer.astype(float)
