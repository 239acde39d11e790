"""The one description of a problem, shared by the environment and the solver."""

from __future__ import annotations

import dataclasses
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from textwrap import shorten
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array, InputError, brief, number, truth, whole
from sdsp_gym.problem.distributions import SAME_TIME, Continuous, Distribution, Written, short
from sdsp_gym.problem.reading import as_candidates, as_distribution, is_column, is_scalar, is_scipy
from sdsp_gym.problem.totals import MAX_SIZE, MIN_MEAN, Known, Number, Poisson, Tabulated

SIZES = ("n", "poisson", "candidates")  # a problem has exactly one of these
MAX_HIRES = 10**6  # float32 still tells each `left / hires` from the next
REVIEW, MIN_REVIEW = 0.05, 1e-3
# The paper's problem. Fields that have these values are left out of text and stored files.
PLAIN: dict[str, Any] = {"candidates": None, "warning": True, "review": REVIEW, "hires": 1}


def _about(meaning: str, metavar: str | None) -> dict[str, str | None]:
    return {"meaning": meaning, "metavar": metavar}


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """How many candidates come, when they arrive and how long they wait.

    Args:
        n: the number of candidates, 1 to 10^9. Give this, `poisson` or `candidates`.
        poisson: the mean of an unknown, Poisson number of candidates, 1e-6 to 10^9.
        candidates: any distribution of an unknown number of candidates, on 0 to 10^9: text such as "geom(p=0.1)" or
            "discrete(values=[4, 24])", a discrete SciPy distribution, or an array of observed counts.
        arrival: the distribution of arrival times, inside [0, 1].
        wait: the distribution of waiting times. A candidate leaves at min(arrival + wait, 1).
        warning: whether a candidate says that he is leaving. If not, there is a decision when the best so far
            arrives, every `review` after that while he stays and is still the best, and at t = 1.
        review: the time between those decisions, 0.001 or more.
        hires: how many may be hired, 1 to 10^6. The episode is won if the best of all is among them.

    A distribution is text such as "exponential(rate=5)", a SciPy distribution or an array of observed values.
    """

    n: int | None = field(metadata=_about("a known number of candidates", "N"))
    poisson: float | None = field(metadata=_about("a Poisson number of candidates", "MEAN"))
    candidates: Tabulated | None = field(
        default=None,
        kw_only=True,
        metadata=_about("a random number of them, such as 'geom(p=0.1)' or '[4, 24]'", "DIST"),
    )
    arrival: Distribution = field(metadata=_about("arrival times, such as uniform or 'beta(2, 5)'", "DIST"))
    wait: Distribution = field(metadata=_about("waits, such as 'exponential(rate=5)' or 'fixed(0.1)'", "DIST"))
    warning: bool = field(metadata=_about("whether candidates say that they are leaving", None))
    review: float = field(metadata=_about(f"with no warning, the time between decisions (default: {REVIEW})", "TIME"))
    hires: int = field(metadata=_about("how many candidates may be hired", "R"))

    def __init__(
        self,
        n: int | None = None,
        poisson: float | None = None,
        arrival: Any = "uniform",
        wait: Any = "exponential(rate=5)",
        *,
        candidates: Any = None,
        warning: bool = True,
        review: float = REVIEW,
        hires: int = 1,
    ) -> None:
        _check_sizes(n=n, poisson=poisson, candidates=candidates)
        arrival = as_distribution("arrival", arrival)
        wait = as_distribution("wait", wait)
        _check_times(arrival, wait)
        warning, review = truth("warning", warning), number("review", review, MIN_REVIEW)
        if warning and review != REVIEW:
            raise InputError(
                "review applies only where candidates leave without warning. Add warning=False, or leave review out."
            )
        self.__dict__.update(
            n=None if n is None else whole("n", n, 1, MAX_SIZE),
            poisson=None if poisson is None else number("poisson", poisson, MIN_MEAN, MAX_SIZE),
            candidates=None if candidates is None else as_candidates(candidates),
            arrival=arrival,
            wait=wait,
            warning=warning,
            review=review,
            hires=whole("hires", hires, 1, MAX_HIRES),
        )

    @property
    def number(self) -> Number:
        """The distribution of the number of candidates, whichever way it was given."""
        return self.candidates or _number(self.n, self.poisson)

    @property
    def size(self) -> float:
        """The mean number of candidates, by which counts are divided in observations."""
        return self.number.mean

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready arguments: `Problem(**problem.to_dict()) == problem`."""
        for law in (self.arrival, self.wait):
            if not law.has_text:
                raise InputError(
                    f"The distribution {law} cannot be stored, because it has no text. Write it by a scipy.stats name, "
                    "such as truncnorm or gamma, or describe it with piecewise(edges=..., weights=...)."
                )
        return described(self)

    def __str__(self) -> str:
        arrival, wait = (shorten(str(law), 90, placeholder=" ...") for law in (self.arrival, self.wait))
        rules = [f", no warning, review {short(self.review)}"] * (not self.warning)
        rules += [f", {self.hires:,} hires"] * (self.hires > 1)
        return f"{self.number.in_problem}, arrival {arrival}, wait {wait}{''.join(rules)}"

    def __repr__(self) -> str:
        return f"Problem({', '.join(f'{name}={x!r}' for name, x in _stated(self).items())})"


# The one list of a problem's fields. The environments' arguments, the flags and stored files all follow it.
FIELDS = {part.name: part.metadata for part in dataclasses.fields(Problem)}


def _check_sizes(**sizes: Any) -> None:
    given = {name: size for name, size in sizes.items() if size is not None}
    if len(given) != 1:
        raise InputError(
            "Give either n (a known number of candidates), poisson (a mean number) or candidates (a distribution of "
            f"the number); got {'both ' * (len(given) == 2)}{' and '.join(given) or 'neither'}."
        )
    ((name, size),) = given.items()
    if name != "candidates" and _is_many(size):
        remedy = f"write candidates={brief(size, 40)}" if isinstance(size, str | list) else "give it as candidates"
        raise InputError(f"{name} must be one number. For a random number of candidates, {remedy} in place of {name}.")


def _check_times(arrival: Distribution, wait: Distribution) -> None:
    if arrival.low < -SAME_TIME or arrival.high > 1 + SAME_TIME:
        raise InputError(
            f"Arrivals must lie in [0, 1], but {brief(arrival)} covers [{arrival.low:.13g}, {arrival.high:.13g}]. "
            "Divide the times by the horizon, or use a bounded distribution such as beta(2, 2)."
        )
    if wait.low < -SAME_TIME:
        raise InputError(
            f"Waits must not be negative, but {brief(wait)} starts at {wait.low:g}. "
            "Use a distribution that starts at 0 or later, such as exponential(rate=5) or truncnorm(...)."
        )
    # Point masses in the arrivals make ties, which need the exact times. A wait of 0 ties only with its own arrival.
    for law, jumps in ((arrival, arrival.atoms), (wait, wait.atoms[wait.atoms > 0])):
        if isinstance(law, Continuous) and jumps.size and arrival.atoms.size:
            raise InputError(
                f"The cdf of {brief(law)} jumps at {jumps[0]:g}, and a continuous class cannot tell which times tie. "
                "If it should have no point mass there, correct its _cdf. Otherwise write "
                "piecewise(edges=[...], weights=[...]), in which a repeated edge is a point mass."
            )


def _is_many(size: Any) -> bool:
    """Whether it looks like a distribution or a list, in place of one number."""
    if isinstance(size, str):
        return "(" in size or "[" in size
    return isinstance(size, Written) or is_scipy(size) or (is_column(size) and not is_scalar(size))


@lru_cache(maxsize=64)
def _number(n: int | None, poisson: float) -> Number:
    return Known(n) if n else Poisson(poisson)


def _stated(problem: Problem) -> dict[str, Any]:
    unused = {name for name, plain in PLAIN.items() if getattr(problem, name) == plain}
    unused -= set() if problem.warning else {"review"}
    return {name: x for name, x in vars(problem).items() if name not in unused}


def extra_states(problem: Problem) -> tuple[str, ...]:
    """What a state holds besides the time and the count. It is empty for the paper's problem."""
    return ("waited",) * (not problem.warning) + ("left",) * (problem.hires > 1)


def described(problem: Problem) -> dict[str, Any]:
    """The fields as JSON can hold them, even where a distribution's text does not read back."""
    return {name: str(x) if isinstance(x, Written) else x for name, x in _stated(problem).items()}


def stored_problem(parts: dict[str, Any]) -> Problem:
    """From the result of `to_dict`. Any doubt about it was raised when it was first given."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Check (arrival|wait)")
        return Problem(**parts)


def with_parts(problem: Problem, **parts: Any) -> Problem:
    """The problem with the parts that are not None replaced. Any size replaces its own."""
    given = {name: part for name, part in parts.items() if part is not None}
    dropped: dict[str, Any] = dict.fromkeys(SIZES) if given.keys() & SIZES else {}
    if given.get("warning") is True:
        dropped["review"] = REVIEW
    return Problem(**vars(problem) | dropped | given) if given else problem


def check_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem, such as Problem(n=20) or env.unwrapped.problem; got {brief(problem)}.")
    return problem


def departure(problem: Problem, arrival: Array, wait: Array) -> Array:
    """min(arrival + wait, 1). A sum of two point masses loses its rounding error, so 0.7 + 0.1 is 0.8."""
    return _moment(problem, arrival + wait, is_decimal=problem.wait.atoms.size > 0)


def review_time(problem: Problem, arrival: Array, age: Array) -> Array:
    """min(arrival + age, 1), rounded in the same way."""
    return _moment(problem, arrival + age, is_decimal=True)


@lru_cache(maxsize=16)
def review_ages(review: float) -> Array:
    """0, review, 2 review and so on, until past the horizon. 3 * 0.05 is 0.15."""
    return as_decimal(np.arange(int(1 / review) + 3) * min(review, 2.0))


def _moment(problem: Problem, time: Array, *, is_decimal: bool) -> Array:
    time = np.minimum(time, 1.0)
    if min(problem.arrival.low, problem.wait.low) < 0:  # by rounding
        time = np.maximum(time, 0.0)
    if not problem.arrival.atoms.size:
        return time
    return np.clip(problem.arrival.snap(as_decimal(time) if is_decimal else time), 0.0, 1.0)


def as_decimal(time: Array) -> Array:
    """Without the rounding error of a sum or a difference of short decimals: 1 - 0.9 is 0.1."""
    decimal = np.round(time, 10)
    return np.where(np.abs(decimal - time) < 1e-15, decimal, time)
