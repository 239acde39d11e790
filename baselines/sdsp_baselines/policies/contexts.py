"""The context that `from_observations` is given: a function of the problem, or the numbers of one problem."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_gym.problem import Array, InputError, Problem, as_context, context_for, context_of, is_default_context

GIVE_FUNCTION = (
    "Give the function itself, as in context=context_of, and each problem gets its own. To show the agent other "
    "numbers on purpose, give context=lambda problem: numbers."
)


class GivenContext:
    """`numbers` is None for a function, until there is a problem to give it."""

    def __init__(self, given: Any) -> None:
        self._function = given if callable(given) else None
        self.numbers = None if self._function else as_context([] if given is None else given, "context")
        self._problem: Problem | None = None  # the first that the numbers were used for

    def on(self, problem: Problem) -> Array:
        """Numbers that are seen to be another problem's are refused."""
        numbers = self.numbers
        if numbers is None:
            return context_for(problem, self._function)
        if is_default_context(numbers):
            if not np.allclose(numbers, context_of(problem), rtol=1e-5, atol=1e-9):
                raise InputError(f"The context is that of another problem than {problem}. {GIVE_FUNCTION}")
        elif numbers.size:
            self._problem = self._problem or problem
            if problem != self._problem:
                raise InputError(f"The context was given for {self._problem}, and this is {problem}. {GIVE_FUNCTION}")
        return numbers


def with_context(observations: Array, context: Array) -> Array:
    """Each row, followed by the context."""
    if not context.size:
        return observations
    return np.hstack([observations, np.broadcast_to(context, (len(observations), context.size))])
