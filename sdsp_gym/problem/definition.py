"""The one description of a problem, shared by the environment and the solver."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from textwrap import shorten
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array, InputError, brief, number, whole
from sdsp_gym.problem.distributions import SAME_TIME, Distribution, short
from sdsp_gym.problem.parsing import as_distribution

MAX_SIZE = 10**9
MIN_POISSON = 1e-6


def _about(meaning: str, metavar: str) -> dict[str, str]:
    return {"meaning": meaning, "metavar": metavar}


@dataclass(frozen=True, init=False)
class Problem:
    """How many candidates come, when they arrive and how long they wait.

    Args:
        n: the number of candidates, 1 to 10^9. Give this or `poisson`.
        poisson: the mean of an unknown, Poisson number of candidates, 1e-6 to 10^9.
        arrival: the distribution of arrival times, inside [0, 1].
        wait: the distribution of waiting times. A candidate leaves at min(arrival + wait, 1).

    A distribution is text such as "exponential(rate=5)", a frozen SciPy distribution or an array of observed values.
    """

    n: int | None = field(metadata=_about("a known number of candidates", "N"))
    poisson: float | None = field(metadata=_about("a Poisson number of candidates", "MEAN"))
    arrival: Distribution = field(metadata=_about("arrival times, such as uniform or 'beta(2, 5)'", "DIST"))
    wait: Distribution = field(metadata=_about("waits, such as 'exponential(rate=5)' or 'fixed(0.1)'", "DIST"))

    def __init__(
        self,
        n: int | None = None,
        poisson: float | None = None,
        arrival: Any = "uniform",
        wait: Any = "exponential(rate=5)",
    ) -> None:
        if (n is None) == (poisson is None):
            got = "neither" if n is None else "both"
            raise InputError(f"Give either n (a known number of candidates) or poisson (a mean number); got {got}.")
        arrival, wait = as_distribution("arrival", arrival), as_distribution("wait", wait)
        if arrival.low < -SAME_TIME or arrival.high > 1 + SAME_TIME:
            raise InputError(
                f"Arrivals must lie in [0, 1], but {brief(arrival)} covers [{arrival.low:g}, {arrival.high:g}]. "
                "Divide the times by the horizon, or use a bounded distribution such as beta(2, 2)."
            )
        if wait.low < -SAME_TIME:
            raise InputError(
                f"Waits must not be negative, but {brief(wait)} starts at {wait.low:g}. "
                "Use a distribution that starts at 0 or later, such as exponential(rate=5)."
            )
        self.__dict__.update(
            n=None if n is None else whole("n", n, 1, MAX_SIZE),
            poisson=None if poisson is None else number("poisson", poisson, MIN_POISSON, MAX_SIZE),
            arrival=arrival,
            wait=wait,
        )

    @property
    def size(self) -> float:
        """n, or the Poisson mean: what counts are divided by in observations."""
        return self.n or self.poisson or 0.0

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready arguments: `Problem(**problem.to_dict()) == problem`."""
        for law in (self.arrival, self.wait):
            if not law.has_text:
                raise InputError(
                    f"The distribution {law} cannot be stored, because scipy.stats has no name for it. "
                    "Describe it with piecewise(edges=..., weights=...)."
                )
        return described(self)

    def __str__(self) -> str:
        size = f"n = {self.n}" if self.n else f"Poisson mean {short(self.size)}"
        arrival, wait = (shorten(str(law), 90, placeholder=" ...") for law in (self.arrival, self.wait))
        return f"{size}, arrival {arrival}, wait {wait}"


# The one list of a problem's fields. The environments' arguments, the flags and stored files all follow it.
FIELDS = {part.name: part.metadata for part in dataclasses.fields(Problem)}


def described(problem: Problem) -> dict[str, Any]:
    """The fields as JSON can hold them, even where a distribution's text does not read back."""
    return {name: str(x) if isinstance(x, Distribution) else x for name, x in vars(problem).items()}


def with_parts(problem: Problem, **parts: Any) -> Problem:
    """The problem with the parts that are not None replaced. Either size replaces its own."""
    given = {name: part for name, part in parts.items() if part is not None}
    resized = {"n": None, "poisson": None} if given.keys() & {"n", "poisson"} else {}
    return Problem(**vars(problem) | resized | given) if given else problem


def check_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, such as Problem(n=20) or env.unwrapped.problem; got {brief(problem)}.")
    return problem


def departure(problem: Problem, arrival: Array, wait: Array) -> Array:
    """min(arrival + wait, 1). A sum of two point masses loses its rounding error, so 0.7 + 0.1 is 0.8."""
    time = np.clip(arrival + wait, 0.0, 1.0)
    if problem.arrival.atoms.size and problem.wait.atoms.size:
        decimal = np.round(time, 10)
        time = np.where(np.abs(decimal - time) < 1e-15, decimal, time)
    return np.clip(problem.arrival.snap(time), 0.0, 1.0) if problem.arrival.atoms.size else time
