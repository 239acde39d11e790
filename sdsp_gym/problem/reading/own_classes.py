"""Check that a class which we did not write describes one probability distribution.

The solver reads its cdf, and the sampler its ppf or its draws. SciPy never compares them, nor adds up its density.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array, InputError
from sdsp_gym.problem.distributions import SAME_TIME, Continuous
from sdsp_gym.problem.reading.tabulation import tabulate

LEVELS = np.linspace(0.0013, 0.9991, 41)  # the quantiles compared. None is round, since densities jump at those
MASS_ERROR = 1e-6  # the solver's own tolerance
CHANCE_ERROR = 1e-5
DRAWS = 100_000
DRAWS_ERROR = 3 / DRAWS**0.5  # true draws miss their cdf by more with a chance of 3e-8, by the DKW inequality


def check_continuous(law: Continuous) -> None:
    """Also sets the law's `atoms`, if its cdf jumps."""
    frozen = law.frozen
    # Times past the horizon are all alike.
    grid = np.linspace(law.low, min(law.high, law.low + 1), 257)
    with _asking():
        _check_mass(law)
        if not any(defines(frozen, method) for method in ("cdf", "sf", "ppf", "rvs")):
            return  # SciPy derives them all from the density, so they agree
        times = law.ppf(LEVELS)
        _check_quantiles(law, times)
        if defines(frozen, "sf"):
            _compare("sf", times, 1 - frozen.sf(times), law.cdf(times), CHANCE_ERROR)
        if defines(frozen, "rvs"):
            _check_draws(frozen, times + SAME_TIME)
        if defines(frozen, "cdf"):  # else it is the integral of the density, which cannot jump
            _check_rising(law, grid)
            law.atoms = _jumps(law, grid)
            if defines(frozen, "pdf"):
                _check_density(law, times)


def check_discrete(frozen: Any) -> tuple[Array, Array, Array]:
    """Returns its table, as `tabulate` does. That is made from the pmf, so the other methods must say the same."""
    with _asking():
        starts, lengths, chances = tabulate(frozen)  # it refuses chances that do not add up to 1
        reached = np.cumsum(chances)
        runs = np.searchsorted(reached, LEVELS)
        counts = (starts + lengths - 1)[runs]
        if defines(frozen, "cdf"):
            _compare("pmf", counts, reached[runs], frozen.cdf(counts), CHANCE_ERROR)
        if defines(frozen, "ppf"):
            _check_quantiles(frozen, frozen.ppf(LEVELS))
        if defines(frozen, "rvs"):
            _check_draws(frozen, counts)
    return starts, lengths, chances


@contextmanager
def _asking() -> Iterator[None]:
    """Silences what SciPy says of our extreme questions, and turns the class's own failure into a refusal."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"SciPy cannot evaluate it ({type(error).__name__}: {error}). Its class needs a _pdf, _pmf or _cdf that "
            "takes arrays, and the ends a and b of its support."
        ) from error


def defines(frozen: Any, method: str) -> bool:
    """Whether its class has this method of its own, and does not leave SciPy to derive it from the others."""
    own = (base for base in type(frozen.dist).__mro__ if not base.__module__.endswith("._distn_infrastructure"))
    return any(vars(base).keys() & {method, f"_{method}"} for base in own)


def _check_mass(law: Continuous) -> None:
    """SciPy sets the cdf to 1 at the upper end, whatever it has reached by then."""
    from scipy.integrate import quad

    if np.isfinite(law.high):
        near, mass = law.cdf(law.high - law.high * np.array([1e-10, 1e-15]))
        if 0 < 1 - mass < 0.99 * (1 - near):  # it is still rising, as it does where the density is unbounded
            return
    else:
        mass = np.nanmax(law.cdf(law.low + 2.0 ** np.arange(-10, 200)))
        if mass < 1 and defines(law.frozen, "ppf") and law.ppf(np.array((1 + mass) / 2)) == np.inf:
            return  # the rest never leave, and its ppf says so too
    if abs(mass - 1) <= MASS_ERROR:
        return
    if not defines(law.frozen, "cdf"):  # SciPy's integral from the lower end can miss a long tail or a tall spike
        middle = law.low + min((law.high - law.low) / 2, 1)
        mass = law.cdf(np.array(middle)) + quad(law.frozen.pdf, middle, law.high)[0]
    if not abs(mass - 1) <= MASS_ERROR:
        raise InputError(
            f"its mass on [{law.low:g}, {law.high:g}] is {mass:.7g}, not 1. Divide its density and its cdf by that, or "
            "correct the ends a and b of its support. For a point mass at the end, repeat the last edge in "
            "piecewise(edges=[...], weights=[...])."
        )


def _check_rising(law: Continuous, grid: Array) -> None:
    is_rising = np.diff(law.cdf(grid)) >= -MASS_ERROR
    if not is_rising.all():
        raise InputError(
            f"its cdf must rise from 0 to 1, but just after {grid[is_rising.argmin()]:.4g} it falls or is no number. "
            "Correct its _cdf, or the ends a and b of its support."
        )


def _check_quantiles(law: Any, times: Array) -> None:
    """Each level lies between the cdf just before its time and the cdf just after, which differ at a point mass."""
    finite = np.minimum(times, 2.0**200)
    margin = SAME_TIME * np.maximum(finite, 1)
    nearest = np.clip(LEVELS, law.cdf(finite - margin), law.cdf(times + margin))
    _compare("ppf", times, LEVELS, nearest, CHANCE_ERROR)


def _check_draws(frozen: Any, times: Array) -> None:
    draws = np.sort(frozen.rvs(size=DRAWS, random_state=np.random.default_rng(0)))
    shares = np.searchsorted(draws, times, side="right") / DRAWS
    _compare("rvs", times, shares, frozen.cdf(times), DRAWS_ERROR)


def _compare(method: str, times: Array, by_method: Array, by_cdf: Array, tolerance: float) -> None:
    """Both give the chance of being at or below each of the times."""
    worst = np.abs(by_method - by_cdf).argmax()  # NaN counts as the largest
    if not abs(by_method[worst] - by_cdf[worst]) <= tolerance:
        raise InputError(
            f"its {method} and its cdf are not of one distribution: the chance of {times[worst]:.6g} or less is "
            f"{by_method[worst]:.6g} by the first, and {by_cdf[worst]:.6g} by the second. Correct one of them, or "
            f"leave out _{method}."
        )


def _check_density(law: Continuous, times: Array) -> None:
    """Against the cdf's slope. Some times may fall on a point mass or a jump of the density, so most must disagree."""
    step = 1e-4 * np.minimum(times - law.low, np.minimum(law.high - times, times))
    slope = (law.cdf(times + step) - law.cdf(times - step)) / (2 * step)
    density = law.frozen.pdf(times)
    differs = (np.abs(slope - density) > 0.01 * slope) & (step > SAME_TIME) & ~np.isin(law.snap(times), law.atoms)
    if differs.mean() > 0.25:
        first = differs.argmax()
        raise InputError(
            f"its pdf and its cdf are not of one distribution: at {times[first]:.6g} the density is "
            f"{density[first]:.6g}, and the cdf's slope is {slope[first]:.6g}. Correct one of them, or leave it out."
        )


def _jumps(law: Continuous, grid: Array) -> Array:
    """Follow the heavier half of each step of the grid, until its mass is negligible or it is a point."""
    starts, ends = grid[:-1], grid[1:]
    for _ in range(45):
        middles = (starts + ends) / 2
        below, at, above = law.cdf(np.array([starts, middles, ends]))
        is_left = at - below > above - at
        is_heavy = above - below > CHANCE_ERROR
        starts = np.where(is_left, starts, middles)[is_heavy]
        ends = np.where(is_left, middles, ends)[is_heavy]
    # Where the density is only unbounded, a wider interval holds more.
    inside = law.cdf(ends) - law.cdf(starts)
    around = law.cdf(ends + 1e-10) - law.cdf(starts - 1e-10)
    return np.unique(ends[inside > 0.99 * around].round(14))
