"""The default problems of `SDSP-Many-v0`, and the numbers by which an agent tells problems apart."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array, InputError, brief, check_seed, whole
from sdsp_gym.problem.definition import Problem, check_problem
from sdsp_gym.problem.drawn import Dice

Context = Callable[[Problem], Any]

MOST_PROBLEMS = 100_000
QUARTILES = np.array([0.25, 0.5, 0.75])
# In an observation. No count divided by its size passes it, and a network can take it without overflow.
LARGEST_NUMBER = 2.0**50


def many_problems(count: int = 2048, seed: int = 0) -> list[Problem]:
    """Problems drawn at random. A seed fixes them in every release, and a larger `count` only adds to the list.

    The size is log-uniform from 3 to 300, and is a known number or a Poisson mean. Arrivals are even between their
    quartiles, with densities that differ up to fourfold. The mean wait is log-uniform from 0.01 to 1, and waits are
    exponential, or uniform from half that mean to one and a half times it.

    Args:
        count: 1 to 100,000.
        seed: `SDSP-Many-v0` has 0. Any other gives problems that it never plays.
    """
    count = whole("count", count, 1, MOST_PROBLEMS)
    dice = Dice(f"many {check_seed(seed)}")
    return [_drawn(dice) for _ in range(count)]


def _drawn(dice: Dice) -> Problem:
    size = round(3 * 100 ** (dice.roll(0, 1000) / 1000))
    number: dict[str, Any] = {"poisson" if dice.roll(0, 1) else "n": size}

    lengths = [dice.roll(25, 100) for _ in range(4)]
    edges = [1000 * end // sum(lengths) / 1000 for end in accumulate(lengths, initial=0)]

    mean = round(100 ** (dice.roll(-1000, 0) / 1000), 4)
    is_uniform = dice.roll(0, 1)
    wait = (
        f"uniform(low={mean / 2:.5f}, high={3 * mean / 2:.5f})" if is_uniform else f"exponential(rate={1 / mean:.4g})"
    )
    return Problem(**number, arrival=f"piecewise(edges={edges}, weights=[1, 1, 1, 1])", wait=wait)


def context_of(problem: Problem) -> Array:
    """Eight float32 numbers of order 1, which `SDSP-Many-v0` shows after the problem's own observation.

    They are log10 of the mean number of candidates; that number's standard deviation over its mean; the three
    quartiles of arrivals; and those of waits, each cut off at 1, past which every wait is alike.
    """
    number = check_problem(problem).number
    spread = math.sqrt(number.variance) / number.mean
    waits = np.minimum(problem.wait.ppf(QUARTILES), 1.0)
    return np.array([math.log10(number.mean), spread, *problem.arrival.ppf(QUARTILES), *waits], dtype=np.float32)


def is_default_context(numbers: Array) -> bool:
    """Whether they have the form of what `context_of` gives, for some problem."""
    if numbers.shape != (8,):
        return False
    steps = np.diff(numbers[2:].reshape(2, 3), prepend=0, append=1)
    return bool(numbers[1] >= 0 and steps.min() > -1e-6)


def as_context(numbers: Any, what: str) -> Array:
    """A new float32 vector. `what` begins the message if they make none."""
    try:
        array = np.atleast_1d(numbers)
    except (TypeError, ValueError, RuntimeError):
        array = np.array(None)
    if array.ndim != 1 or array.dtype.kind not in "biuf" or not (np.abs(array.astype(float)) <= LARGEST_NUMBER).all():
        raise InputError(f"{what} must be a flat list of finite numbers, each within 1e15 of 0; got {brief(numbers)}.")
    return array.astype(np.float32)


def context_for(problem: Problem, context: Context | None, name: str = "") -> Array:
    """What a user's function gives, checked. `name` stands for the problem in a message."""
    if context is None:
        return np.empty(0, dtype=np.float32)
    try:
        numbers = context(problem)
    except Exception as error:
        raise InputError(
            f"context() failed on {name or problem} ({type(error).__name__}: {error}). It must give numbers for every "
            "problem that the agent plays or is graded on."
        ) from error
    return as_context(numbers, f"The context of {name or problem}")
