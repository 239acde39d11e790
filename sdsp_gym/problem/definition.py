"""The one description of a problem, shared by the environment and the solver."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field, fields
from functools import lru_cache
from textwrap import shorten
from typing import Any

from sdsp_gym.problem.checks import InputError, brief, number, truth, whole
from sdsp_gym.problem.distributions import SAME_TIME, Continuous, Distribution, Written, short
from sdsp_gym.problem.reading import as_candidates, as_distribution, is_column, is_scalar, is_scipy
from sdsp_gym.problem.totals import MAX_SIZE, MIN_MEAN, Known, Number, Poisson, Tabulated

SIZES = ("n", "poisson", "candidates")  # a problem has exactly one of these
MAX_HIRES = 10**6  # float32 still tells each `left / hires` from the next
REVIEW = 0.05
MIN_REVIEW = 1e-3
MANY_ID = "SDSP-Many-v0"
NEEDS_ONE = (
    f"{MANY_ID} has many problems, and this needs one. examples/one_agent.py trains an agent on many, and grades it on "
    "one at a time."
)


def _flag(meaning: str, metavar: str | None) -> dict[str, str | None]:
    """A field's help on the command line. With no `metavar`, it is a switch."""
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

    # A field that has its `default` is left out of text and stored files.
    n: int | None = field(metadata=_flag("a known number of candidates", "N"))
    poisson: float | None = field(metadata=_flag("a Poisson number of candidates", "MEAN"))
    candidates: Tabulated | None = field(
        default=None,
        kw_only=True,
        metadata=_flag("a random number of them, such as 'geom(p=0.1)' or '[4, 24]'", "DIST"),
    )
    arrival: Distribution = field(metadata=_flag("arrival times, such as uniform or 'beta(2, 5)'", "DIST"))
    wait: Distribution = field(metadata=_flag("waits, such as 'exponential(rate=5)' or 'fixed(0.1)'", "DIST"))
    warning: bool = field(default=True, metadata=_flag("whether candidates say that they are leaving", None))
    review: float = field(
        default=REVIEW, metadata=_flag(f"with no warning, the time between decisions (default: {REVIEW})", "TIME")
    )
    hires: int = field(default=1, metadata=_flag("how many candidates may be hired", "R"))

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
        warning = truth("warning", warning)
        review = number("review", review, MIN_REVIEW)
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
        text = f"{self.number.in_problem}, arrival {arrival}, wait {wait}"
        if not self.warning:
            text += f", no warning, review {short(self.review)}"
        if self.hires > 1:
            text += f", {self.hires:,} hires"
        return text

    def __repr__(self) -> str:
        return f"Problem({', '.join(f'{name}={x!r}' for name, x in _stated(self).items())})"


# The one list of a problem's fields. The flags and the environments' attributes are made from it.
FIELDS = {part.name: part.metadata for part in fields(Problem)}


def _check_sizes(**sizes: Any) -> None:
    given = {name: size for name, size in sizes.items() if size is not None}
    if len(given) != 1:
        got = " and ".join(given) or "neither"
        if len(given) == 2:
            got = f"both {got}"
        raise InputError(
            "Give either n (a known number of candidates), poisson (a mean number) or candidates (a distribution of "
            f"the number); got {got}."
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
    """The fields that text and stored files show. With no warning, `review` is always among them."""
    return {
        part.name: getattr(problem, part.name)
        for part in fields(problem)
        if getattr(problem, part.name) != part.default or (part.name == "review" and not problem.warning)
    }


def extra_states(problem: Problem) -> tuple[str, ...]:
    """What a state holds besides the time and the count. It is empty for the paper's problem."""
    states = () if problem.warning else ("waited",)
    return (*states, "left") if problem.hires > 1 else states


def described(problem: Problem) -> dict[str, Any]:
    """The fields as JSON can hold them, even where a distribution's text does not read back."""
    return {name: str(x) if isinstance(x, Written) else x for name, x in _stated(problem).items()}


def stored_problem(parts: dict[str, Any]) -> Problem:
    """From the result of `to_dict`. Any doubt about it was raised when it was first given."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Check (arrival|wait)")
        return Problem(**parts)


def with_parts(problem: Problem, **parts: Any) -> Problem:
    """The problem with the parts that are not None replaced. Any of the `SIZES` replaces whichever it had."""
    given = {name: part for name, part in parts.items() if part is not None}
    if not given:
        return problem
    kept = dict(vars(problem))
    if given.keys() & SIZES:
        kept |= dict.fromkeys(SIZES)
    if given.get("warning") is True:
        kept["review"] = REVIEW
    return Problem(**kept | given)


def check_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        if isinstance(problem, str) and problem.endswith(MANY_ID):
            raise InputError(NEEDS_ONE)
        if isinstance(problem, list | tuple) and problem and isinstance(problem[0], Problem):
            raise InputError(
                f"Expected one Problem; got {len(problem):,}. Loop over them, as examples/one_agent.py does."
            )
        raise InputError(f"Expected a Problem, such as Problem(n=20) or env.unwrapped.problem; got {brief(problem)}.")
    return problem
