"""The number of candidates N: known, Poisson or with any distribution, behind one interface."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from textwrap import shorten

import numpy as np

from sdsp_gym.problem.checks import Array
from sdsp_gym.problem.distributions import Written, short

MAX_SIZE = 10**9
MIN_MEAN = 1e-6


class Number(ABC):
    """The distribution of N.

    Attributes:
        mean: E[N].
        most: a count that N never passes, or if it is Poisson passes with a chance under 1e-20.
        chance_of_none: P(N = 0).
        in_problem: how the text of a problem begins.
        in_picture: what follows "seen 3 of".
    """

    mean: float
    most: int
    chance_of_none: float
    in_problem: str
    in_picture: str

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @abstractmethod
    def masses(self) -> tuple[Array, Array]:
        """The possible counts up to `most` as sorted int64, and their chances. Memory may grow with `most`."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int, someone: bool = False) -> Array:
        """int64 (size,). With `someone`, given that N is not 0."""


class Known(Number):
    def __init__(self, n: int) -> None:
        self.mean = self.most = n
        self.chance_of_none = 0.0
        self.in_problem = f"n = {n}"
        self.in_picture = f"{n:,}"

    @property
    def variance(self) -> float:
        return 0.0

    def masses(self) -> tuple[Array, Array]:
        return np.array([self.most], dtype=np.int64), np.ones(1)

    def sample(self, rng: np.random.Generator, size: int, someone: bool = False) -> Array:
        return np.full(size, self.most)


class Poisson(Number):
    def __init__(self, mean: float) -> None:
        self.mean = mean
        self.most = math.ceil(mean + 10 * math.sqrt(mean) + 20)
        self.chance_of_none = math.exp(-mean)
        self.in_problem = f"Poisson mean {short(mean)}"
        self.in_picture = f"about {mean:,.6g}"

    @property
    def variance(self) -> float:
        return self.mean

    def masses(self) -> tuple[Array, Array]:
        from scipy.special import gammaln

        values = np.arange(self.most + 1)
        chances = np.exp(values * math.log(self.mean) - self.mean - gammaln(values + 1))
        return values[chances > 0], chances[chances > 0]

    def sample(self, rng: np.random.Generator, size: int, someone: bool = False) -> Array:
        if someone:  # the first of a Poisson process, given that there is one, and those after him
            return 1 + rng.poisson(self.mean + np.log1p(rng.random(size) * math.expm1(-self.mean)))
        return rng.poisson(self.mean, size)


class Tabulated(Written, Number):
    """Sorted runs of counts, each with a weight that its counts share evenly. Nearly always a run is one count."""

    def __init__(self, text: str, starts: Array, lengths: Array, weights: Array) -> None:
        weights = weights / weights.max()
        possible = weights > 0
        self.starts = starts[possible].astype(np.int64)
        self.lengths = lengths[possible].astype(np.int64)
        self.chances = weights[possible] / weights.sum()
        self.text = text
        self.most = int(self.starts[-1] + self.lengths[-1] - 1)
        self.chance_of_none = float(self.chances[0]) if self.starts[0] == 0 else 0.0
        self._has_runs = bool(self.lengths.max() > 1)
        # Without the error of the sum, so that the mean of geom(p=0.1) is 10.
        digits = 7 if self._has_runs else 12
        middles = self.starts + (self.lengths - 1) / 2
        self.mean = float(f"{math.fsum(self.chances * middles):.{digits}g}")
        # P(N >= start), from the last run to the first. So it keeps its precision where N is nearly always 0.
        self._tails = np.cumsum(self.chances[::-1])
        self.in_problem = "candidates " + shorten(text, 90, placeholder=f" ...) with mean {self.mean:.6g}")
        self.in_picture = f"? (mean {self.mean:,.6g})"

    @property
    def variance(self) -> float:
        between = (self.starts + (self.lengths - 1) / 2 - self.mean) ** 2
        within = (self.lengths.astype(float) ** 2 - 1) / 12
        return float(self.chances @ (between + within))

    def masses(self) -> tuple[Array, Array]:
        # How many counts below each run are in no run.
        skipped = self.starts - (np.cumsum(self.lengths) - self.lengths)
        values = np.arange(self.lengths.sum()) + np.repeat(skipped, self.lengths)
        return values, np.repeat(self.chances / self.lengths, self.lengths)

    def sample(self, rng: np.random.Generator, size: int, someone: bool = False) -> Array:
        tails = self._tails[:-1] if someone and self.chance_of_none else self._tails
        from_last = np.searchsorted(tails[:-1], rng.random(size) * tails[-1], side="right")
        run = self.starts.size - 1 - from_last
        counts = self.starts.take(run)
        return counts + rng.integers(self.lengths.take(run)) if self._has_runs else counts

    def _summary(self) -> str:
        return f"{self.lengths.sum():,} values from {self.starts[0]:,} to {self.most:,}"
