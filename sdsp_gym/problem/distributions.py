"""Distributions of arrival and waiting times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Literal

import cloudpickle
import numpy as np

from sdsp_gym.problem.checks import Array

# Point masses closer than this differ only by rounding, and are the same time.
SAME_TIME = 1e-12
LONGEST_REPR = 200


class Written(ABC):
    """A distribution known by its text. `str()` gives the text that parses back to it; `repr()` sums up a long one."""

    text: str
    has_text = True

    @abstractmethod
    def _summary(self) -> str: ...

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        if len(self.text) <= LONGEST_REPR:
            return repr(self.text)
        return f"<{self.text.partition('(')[0]}: {self._summary()}>"

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            return self.text == other
        return self is other or (isinstance(other, Written) and self.has_text and self.text == other.text)

    def __hash__(self) -> int:
        return hash(self.text)


class Distribution(Written):
    """A law on [low, high]. `atoms` holds its point masses and `knots` the times where its density jumps, sorted."""

    low: float
    high: float
    atoms: Array = np.empty(0)
    knots: Array = np.empty(0)
    is_discrete = False

    @abstractmethod
    def cdf(self, x: Array) -> Array:
        """P(X <= x)."""

    @abstractmethod
    def ppf(self, u: Array) -> Array:
        """The least x with cdf(x) >= u."""

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.ppf(rng.random(size))

    def snap(self, x: Array) -> Array:
        """Move times that miss a point mass only by rounding onto it."""
        return snap_to(x, self.atoms)

    def _summary(self) -> str:
        parts = f"{self.atoms.size:,} values" if self.is_discrete else f"{self.knots.size:,} edges"
        return f"{parts} from {self.low:g} to {self.high:g}"


def nearest(x: Array, points: Array) -> Array:
    """For each x, the closest of the sorted, non-empty `points`."""
    return points[np.searchsorted((points[1:] + points[:-1]) / 2, x)]


def snap_to(x: Array, points: Array) -> Array:
    if not points.size:
        return x
    closest = nearest(x, points)
    return np.where(np.abs(closest - x) <= SAME_TIME, closest, x)


def _passed(points: Array, x: Array, side: Literal["left", "right"]) -> Array:
    """As `np.searchsorted`. For many x and few points it is quicker to compare each, with no branch to mispredict."""
    if points.size > 8 or np.size(x) < 2048:
        return np.searchsorted(points, x, side)
    passed = np.zeros(np.shape(x), dtype=np.uint8)
    for point in points:
        passed += x >= point if side == "right" else x > point
    return passed.astype(np.intp)


class Piecewise(Distribution):
    """Uniform on each of some sorted intervals. An interval of no length is a point mass.

    Attributes:
        starts, ends, widths: (intervals,), of those that have any weight.
        levels: (intervals + 1,), the cdf between one interval and the next, from 0 to 1.
    """

    def __init__(self, text: str, starts: Array, ends: Array, weights: Array) -> None:
        self.text = text
        starts, ends, weights = (column[weights > 0] for column in (starts, ends, weights))
        # Neighbouring point masses at the same time become one.
        is_atom = ends - starts <= SAME_TIME
        repeats = is_atom[1:] & is_atom[:-1] & (np.diff(starts) <= SAME_TIME)
        kept = np.flatnonzero(np.r_[True, ~repeats])
        is_atom = is_atom[kept]
        totals = np.cumsum(np.add.reduceat(weights / weights.max(), kept))

        self.starts = starts[kept]
        self.ends = np.where(is_atom, self.starts, ends[kept])
        self.widths = self.ends - self.starts
        self.levels = np.r_[0.0, totals / totals[-1]]
        self.atoms = self.starts[is_atom]
        self.knots = np.union1d(self.starts, self.ends)
        self.low, self.high = float(self.knots[0]), float(self.knots[-1])
        self.is_discrete = bool(is_atom.all())

    def cdf(self, x: Array) -> Array:
        if self.starts.size == 1 and not self.is_discrete:
            return np.clip((x - self.low) / (self.high - self.low), 0.0, 1.0)
        i = _passed(self.starts[1:], x, "right")
        share = np.maximum(x - self.starts[i], 0.0) / np.maximum(self.widths[i], SAME_TIME)
        below, above = self.levels[i], self.levels[1:][i]
        return np.where(x >= self.ends[i], above, below + share * (above - below))

    def ppf(self, u: Array) -> Array:
        if self.starts.size == 1:
            return self.low + u * (self.high - self.low)
        i = _passed(self.levels[1:-1], u, "left")
        below, above = self.levels[i], self.levels[1:][i]
        share = (u - below) / np.maximum(above - below, 1e-300)
        return self.starts[i] + share * self.widths[i]

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.full(size, self.low) if self.low == self.high else super().sample(rng, size)


class Exponential(Distribution):
    def __init__(self, rate: float) -> None:
        self.text = f"exponential(rate={short(rate)})"
        self.rate = rate
        self.low = 0.0
        self.high = np.inf

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-self.rate * np.maximum(x, 0.0))

    def ppf(self, u: Array) -> Array:
        with np.errstate(divide="ignore"):
            return -np.log1p(-u) / self.rate

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.exponential(1 / self.rate, size)


class Continuous(Distribution):
    """A frozen continuous SciPy distribution. One that scipy.stats does not name has no text form."""

    def __init__(self, text: str, frozen: Any, *, has_text: bool = True) -> None:
        self.text = text
        self.frozen = frozen
        self.has_text = has_text
        self.low, self.high = (float(end) for end in frozen.support())
        self.knots = np.array([end for end in (self.low, self.high) if np.isfinite(end)])

    def cdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.frozen.cdf(x))

    def ppf(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.frozen.ppf(u))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.asarray(self.frozen.rvs(size=size, random_state=rng), dtype=float)

    def __deepcopy__(self, memo: Any) -> Continuous:
        return self  # it never changes, and one with no text equals only itself

    def __reduce__(self) -> tuple[Any, ...]:
        # A frozen distribution pickles to many kilobytes of docstring; its name and parameters are a few bytes.
        if self.has_text:
            return _named, (self.text, self.frozen.dist.name, self.frozen.kwds)
        # Its class may have been made inside a function, as those of `make_distribution` are.
        return _unnamed, (self.text, cloudpickle.dumps(self.frozen)), {"knots": self.knots, "atoms": self.atoms}


def _named(text: str, family: str, parameters: dict[str, float]) -> Continuous:
    from scipy import stats

    return Continuous(text, getattr(stats, family)(**parameters))


def _unnamed(text: str, frozen: Any) -> Continuous:
    if isinstance(frozen, bytes):  # release 0.2 stored the object itself
        frozen = cloudpickle.loads(frozen)
    return Continuous(text, frozen, has_text=False)


def short(x: float) -> str:
    """The shortest text that reads back as exactly x."""
    return repr(float(x) + 0.0).removesuffix(".0")
