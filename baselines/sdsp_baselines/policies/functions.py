"""Calling a policy that is a function: with the variables that it names, on arrays or state by state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sdsp_baselines.policies.asker import Asker
from sdsp_baselines.policies.binding import bind
from sdsp_baselines.policies.remedies import for_object, for_observation_and_info
from sdsp_baselines.policies.torch_modules import as_array, check_forward
from sdsp_gym.problem import Array, InputError, Problem, brief


class _Unreadable:
    """An argument that fails whatever is done with it."""

    __eq__ = __ne__ = __bool__ = __hash__ = __array__ = None  # type: ignore[assignment]


class Function(Asker):
    """`reads` are the variables that it gets."""

    def __init__(self, problem: Problem, policy: Any, held: Sequence[Any]) -> None:
        super().__init__(policy)
        if not callable(policy):
            raise InputError(
                f"A policy is a function of (t, k) or an object with predict(); got {brief(policy)}. "
                f"{for_object(policy)}"
            )
        check_forward(policy)
        self.one_by_one = any(map(_is_untyped, held))
        self._takes_arrays = not _is_untyped(policy)
        self._target = policy if self._takes_arrays else policy.pyfunc
        self._problem = problem
        self._binding = bind(policy, problem)

    @property
    def reads(self) -> list[str]:
        return [*self._binding.positions, *self._binding.keywords.values()]

    def __call__(self, shown: Mapping[str, Array]) -> Array:
        size = shown["time"].size
        if not self.one_by_one:
            chances = self._all_at_once(shown, size)
            if chances is not None:
                return chances
            self.one_by_one = True
        # NumPy's numbers keep the meaning that `~` and `+` have on arrays.
        columns = [shown[name] if self._takes_arrays else shown[name].tolist() for name in self.reads]
        call = self._call if self._binding.keywords else self._target
        with suppress(Exception):  # `one` tries another way, and raises a real fault
            return _chances(as_array(list(map(call, *columns))).reshape(-1), size)
        return np.array([self.one(shown, row) for row in range(size)])

    def one(self, shown: Mapping[str, Array], row: int, is_start: bool = True) -> float:
        if is_start:
            self._begin()
        values = [shown[name][row] if self._takes_arrays else shown[name].item(row) for name in self.reads]
        try:
            answer = self._call(*values)
        except Exception as error:
            try:  # it may want arrays after all
                answer = self._call(*(np.array([value]) for value in values))
            except Exception:
                raise self._explained(error) from None
        if type(answer) in (bool, np.bool_):
            return float(answer)
        return _chances(as_array(answer).reshape(-1), 1).item()

    def _all_at_once(self, states: Mapping[str, Array], size: int) -> Array | None:
        """None if it must be called state by state."""
        try:
            answer = as_array(self._call(*(states[name].copy() for name in self.reads)))
        except Exception:  # `if`, `and` and lookups fail on arrays in many ways
            self._takes_arrays = False
            return None
        if answer.ndim:
            return _chances(answer, size)
        with suppress(Exception):  # one answer stands for a batch only if it never looks at the states
            constant = as_array(self._call(*(_Unreadable() for _ in self.reads)))
            return _chances(np.broadcast_to(constant, size), size)
        return None

    def _call(self, *values: Any) -> Any:
        binding = self._binding
        first = len(binding.positions)
        try:
            return self._target(*values[:first], **dict(zip(binding.keywords, values[first:], strict=False)))
        except TypeError as error:  # a decorator may take **keywords that the function under it does not
            if not any(f"keyword argument {name!r}" in str(error) for name in binding.spare):
                raise
            self._binding = binding.without_spare()
            return self._call(*values)

    def _explained(self, error: Exception) -> Exception:
        """A function that never named t or k may fail because it was written for something else."""
        if self._binding.is_by_name or not isinstance(error, IndexError | TypeError | AttributeError):
            return error
        return InputError(
            f"The policy was given the time and the count, and failed ({type(error).__name__}: {error}). "
            f"{for_observation_and_info(self._problem)}"
        )


def _is_untyped(thing: Any) -> bool:
    """Such an np.vectorize gives every answer the type of the first, which can turn 0.5 into 0."""
    return isinstance(thing, np.vectorize) and thing.otypes is None and thing.signature is None


def _chances(answer: Array, size: int) -> Array:
    if answer.shape != (size,) or answer.dtype.kind not in "biuf":
        raise InputError(f"The policy must return one number for each of {size} states; got {brief(answer)}.")
    if answer.dtype != bool:
        fits = (answer >= 0) & (answer <= 1)
        if not fits.all():
            raise InputError(f"The policy must return booleans or probabilities from 0 to 1; got {answer[~fits][0]}.")
    return answer.astype(float)
