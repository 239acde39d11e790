"""Problems that share one observation, and the context that tells them apart in it."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from sdsp_gym.episodes.observations import features
from sdsp_gym.episodes.sampler import decisions_bound
from sdsp_gym.problem import (
    LARGEST_NUMBER,
    MOST_PROBLEMS,
    Array,
    Context,
    InputError,
    Problem,
    brief,
    check_problem,
    context_for,
    many_problems,
    stored_problem,
)

SHARED = ("warning", "review", "hires")
BY_SIZE = ("count", "place", "records")  # the columns whose bounds depend on the problem
IN_LAYOUT = 8  # problems
MOST_IN_CONTEXTS = 2**25  # numbers, over all the problems


class Layout(NamedTuple):
    """What the columns of an observation mean. It is kept on the observation space, which a saved model holds.

    So that stored models keep opening, this class must keep its module and its fields.

    Attributes:
        problems: a few of the set's, by which to know the context function again.
        contexts: (those problems, numbers), what follows each one's own observation.
    """

    mode: str
    problems: tuple[Problem, ...]
    contexts: Array

    @property
    def context_size(self) -> int:
        return int(self.contexts.shape[1])

    def first_difference(self, context: Context | None) -> Problem | None:
        """A problem for which this function gives other numbers, if there is one."""
        for problem, numbers in zip(self.problems, self.contexts, strict=True):
            given = context_for(problem, context)
            if given.shape != numbers.shape or not np.allclose(given, numbers, rtol=1e-5, atol=1e-9):
                return problem
        return None


def layout_of(space: Any) -> Layout | None:
    """None unless the space is of many problems."""
    return getattr(space, "sdsp_layout", None)


class ProblemSet:
    """It never changes, so copies of an environment share it.

    Attributes:
        contexts: float32 (problems, numbers).
        width: of an observation, with its context.
        decisions: at least the mean number in an episode, whatever its problem.
    """

    def __init__(self, problems: Any, mode: str, context: Context | None) -> None:
        if context is not None and not callable(context):
            raise InputError(
                f"context must be a function of a problem, such as sdsp_gym.context_of, or None; got {brief(context)}."
            )
        self.problems = _default_problems() if problems is None else _as_problems(problems)
        self.mode = mode
        self.context = context
        own_width = _shared_width(self.problems, mode)
        self.contexts = _contexts(self.problems, context)
        self.width = own_width + self.contexts.shape[1]
        self.decisions = max(map(decisions_bound, self.problems))

    @property
    def layout(self) -> Layout:
        some = slice(None, None, math.ceil(len(self.problems) / IN_LAYOUT))
        return Layout(self.mode, self.problems[some], self.contexts[some].copy())

    def space(self) -> Box:
        """Its bounds hold for any problems, so that a model can be loaded with another set."""
        names = features(self.problems[0], self.mode)
        high = np.full(self.width, LARGEST_NUMBER, dtype=np.float32)
        low = -high
        low[: len(names)] = 0
        high[: len(names)] = [LARGEST_NUMBER if name in BY_SIZE else 1 for name in names]
        space = Box(low, high, dtype=np.float32)
        vars(space).update(sdsp_layout=self.layout)
        return space

    def including(self, problem: Problem) -> ProblemSet:
        """With one more at the end, if it lacks that one. Its rules are the caller's to check."""
        if problem in self.problems:
            return self
        numbers = context_for(problem, self.context)
        _check_length(numbers, self.contexts.shape[1], str(problem))
        larger = copy.copy(self)
        larger.problems = (*self.problems, problem)
        larger.contexts = np.vstack([self.contexts, numbers])
        larger.decisions = max(self.decisions, decisions_bound(problem))
        return larger

    def __deepcopy__(self, memo: Any) -> ProblemSet:
        return self


@cache
def _default_problems() -> tuple[Problem, ...]:
    return tuple(many_problems())


def _as_problems(given: Any) -> tuple[Problem, ...]:
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping | set | frozenset):
        raise InputError(f"problems must be a list of Problems, such as many_problems(100); got {brief(given)}.")
    entries = list(islice(given, MOST_PROBLEMS + 1))
    if not 1 <= len(entries) <= MOST_PROBLEMS:
        raise InputError(f"problems must hold 1 to {MOST_PROBLEMS:,} problems; got {'more' if entries else 'none'}.")
    problems = []
    for index, entry in enumerate(entries):
        try:  # a stored spec holds each as its `to_dict()`
            problems.append(stored_problem(dict(entry)) if isinstance(entry, Mapping) else check_problem(entry))
        except (InputError, TypeError) as error:
            raise InputError(f"problems[{index}]: {error}") from None
    return tuple(problems)


def _shared_width(problems: tuple[Problem, ...], mode: str) -> int:
    first = problems[0]
    for index, problem in enumerate(problems):
        for name in SHARED:
            if getattr(problem, name) != getattr(first, name):
                raise InputError(
                    f"problems[{index}] has {name}={getattr(problem, name)}, and problems[0] has "
                    f"{getattr(first, name)}. They must share warning, review and hires. Make an environment for each."
                )
        if mode == "raw" and problem.number.most != first.number.most:
            raise InputError(
                f"observation='raw' has a row for each candidate who may come: {problem.number.most:,} in "
                f"problems[{index}], and {first.number.most:,} in problems[0]. Give problems with the same largest "
                "number of candidates, or use observation='history'."
            )
    try:
        return len(features(first, mode))
    except InputError as error:
        raise InputError(f"problems[0]: {error}") from None


def _contexts(problems: tuple[Problem, ...], context: Context | None) -> Array:
    first = context_for(problems[0], context, "problems[0]")
    if first.size * len(problems) > MOST_IN_CONTEXTS:
        raise InputError(
            f"With {len(problems):,} problems a context can have up to {MOST_IN_CONTEXTS // len(problems):,} numbers, "
            f"and that of problems[0] has {first.size:,}. Use a shorter one, or fewer problems."
        )
    rows = [first]
    for index, problem in enumerate(problems[1:], 1):
        name = f"problems[{index}]"
        rows.append(context_for(problem, context, name))
        _check_length(rows[-1], first.size, name)
    return np.stack(rows)


def _check_length(numbers: Array, length: int, name: str) -> None:
    if numbers.size != length:
        raise InputError(
            f"The context of {name} has {numbers.size} numbers, and that of problems[0] has {length}. Pad them to "
            "one length."
        )
