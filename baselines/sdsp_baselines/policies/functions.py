"""Calling a policy that is a function: with the keywords that it names, on arrays or state by state."""

from __future__ import annotations

import dis
import inspect
import pickle
import random
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache, partial
from types import FunctionType
from typing import Any

import numpy as np

from sdsp_baselines.solver import Rule, keywords_of
from sdsp_gym.problem import Array, InputError, Problem, brief, extra_states, suggest

KEYWORDS = ("waited", "left")
_NO_WORK = ("RESUME", "COPY_FREE_VARS", "RETURN_", "LOAD_CONST", "LOAD_SMALL_INT", "LOAD_DEREF", "LOAD_GLOBAL")
ADAPT = "If it takes observations, as a network does, grade sdsp_baselines.from_observations(agent)."


class Function:
    """`reads` are the keywords that it gets. With `one_by_one` it is called once for each state."""

    def __init__(self, problem: Problem, policy: Any) -> None:
        if not callable(policy):
            raise InputError(
                f"A policy is a function of (t, k) or an object with predict(); got {brief(policy)}. "
                "From a solution or a limit, pass its .policy."
            )
        if is_torch_module(policy) and not _takes_two(policy.forward):
            raise InputError(f"A policy is a function of (t, k), and {type(policy).__name__} is not. {ADAPT}")
        # np.vectorize gives every answer the type of the first, which can turn 0.5 into 0.
        self.target = policy.pyfunc if _is_untyped(policy) else policy
        self.one_by_one = any(map(_is_untyped, [policy, *referenced(policy)]))
        self._takes_arrays = not _is_untyped(policy)
        self._spare: tuple[str, ...] = ()  # given only because it takes **keywords
        self.reads = self._keywords(problem)

    def __call__(self, states: Mapping[str, Array]) -> Array:
        while True:
            try:
                return self._ask([states[name] for name in ("time", "count", *self.reads)])
            except TypeError as error:
                refused = [name for name in self._spare if f"keyword argument {name!r}" in str(error)]
                if not set(refused) & set(self.reads):
                    raise
                self.reads = tuple(name for name in self.reads if name not in refused)

    def _ask(self, columns: list[Array]) -> Array:
        size = columns[0].size
        if not self.one_by_one:
            try:
                answer = as_array(self._call(*(column.copy() for column in columns)))
            except Exception:  # `if`, `and` and lookups fail on arrays in many ways. A real fault is raised below.
                self._takes_arrays = False
            else:
                if answer.ndim or _is_constant(self.target):
                    return _chances(np.broadcast_to(answer, size) if not answer.ndim else answer, size)
            # One answer for a whole batch may be one coin for all, or all of them reduced to one.
            self.one_by_one = True
        call = self._call if self.reads else self.target
        try:
            # NumPy's numbers keep the meaning that `~` and `+` have on arrays.
            numbers = columns if self._takes_arrays else [column.tolist() for column in columns]
            return _chances(as_array(list(map(call, *numbers))).reshape(-1), size)
        except Exception as error:
            try:  # it may want arrays after all
                answers = [
                    as_array(call(*row)).reshape(-1) for row in zip(*(x[:, None].copy() for x in columns), strict=True)
                ]
            except Exception:
                raise error from None
            return _chances(np.concatenate(answers), size)

    def _call(self, t: Any, k: Any, *more: Any) -> Any:
        return self.target(t, k, **dict(zip(self.reads, more, strict=True)))

    def _keywords(self, problem: Problem) -> tuple[str, ...]:
        """Those of the problem that it names, and any that it cannot do without."""
        target, extras = self.target, extra_states(problem)
        if isinstance(target, Rule):
            return keywords_of(target)
        target = (
            target.pyfunc if isinstance(target, np.vectorize) else target.forward if is_torch_module(target) else target
        )
        try:
            signature = inspect.signature(target)
        except (TypeError, ValueError):
            return ()
        if not _takes_two(target):
            raise InputError(f"A policy is a function of (t, k), and this one takes {signature}. {ADAPT}")
        named = signature.bind_partial(0, 0).arguments
        rest = {name: part for name, part in signature.parameters.items() if name not in named}
        needed = [name for name, part in rest.items() if part.default is part.empty and "VAR" not in part.kind.name]
        if unknown := [name for name in needed if name not in KEYWORDS]:
            raise InputError(
                f"Besides t and k a policy can be given only `waited` and `left`, by those names, not {unknown[0]!r}."
                f"{suggest(unknown[0], KEYWORDS)}"
            )
        if any(part.kind is part.VAR_KEYWORD for part in rest.values()):
            self._spare = tuple(name for name in extras if name not in rest)
        return tuple(name for name in KEYWORDS if name in (*needed, *self._spare) or (name in rest and name in extras))


def is_torch_module(thing: Any) -> bool:
    return "torch" in sys.modules and isinstance(thing, sys.modules["torch"].nn.Module)


def as_array(answer: Any) -> Array:
    return np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)


def referenced(function: Any) -> list[Any]:
    """The objects that a callable holds or names directly."""
    if isinstance(function, partial):
        return [function.func, *function.args, *function.keywords.values(), *referenced(function.func)]
    if isinstance(function, FunctionType):
        found = [function.__globals__.get(name) for name in function.__code__.co_names]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not assigned yet
                found.append(cell.cell_contents)
        return [*found, *(function.__defaults__ or ())]
    return list(getattr(getattr(function, "__self__", function), "__dict__", {}).values())


def coins(policy: Any) -> bytes:
    """The state of the global random generators, and of those that the policy holds."""
    held: list[Any] = [random, np.random, *referenced(policy)]
    own = [x.bit_generator.state for x in held if isinstance(x, np.random.Generator)]
    python = [hash(x.getstate()) for x in held if x is random or type(x) is random.Random]
    legacy = [x.get_state(legacy=False) for x in held if x is np.random or type(x) is np.random.RandomState]
    return pickle.dumps((own, python, legacy))


def _is_untyped(thing: Any) -> bool:
    return isinstance(thing, np.vectorize) and thing.otypes is None and thing.signature is None


def _takes_two(function: Any) -> bool:
    try:
        inspect.signature(function).bind_partial(0, 0)
    except TypeError:
        return False
    return True


def _is_constant(function: Any) -> bool:
    """Whether all that it does is return a value. This only saves time."""
    return isinstance(function, FunctionType) and _only_returns(function.__code__)


@lru_cache(maxsize=8)
def _only_returns(code: Any) -> bool:
    return all(step.opname.startswith(_NO_WORK) for step in dis.get_instructions(code))


def _chances(answer: Array, size: int) -> Array:
    if answer.shape != (size,) or answer.dtype.kind not in "biuf":
        raise InputError(f"The policy must return one number for each of {size} states; got {brief(answer)}.")
    if answer.dtype != bool and not (fits := (answer >= 0) & (answer <= 1)).all():
        raise InputError(f"The policy must return booleans or probabilities from 0 to 1; got {answer[~fits][0]}.")
    return answer.astype(float)
