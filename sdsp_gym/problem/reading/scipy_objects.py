"""SciPy has three kinds of distribution: frozen ones, the newer random variables and the curves of `ecdf`.

`scipy.stats` is imported only inside functions. It is slow to import, and most problems never need it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_gym.problem.checks import Array, InputError, brief


def is_scipy(value: Any) -> bool:
    """Whether it is a frozen distribution, a random variable such as `stats.Uniform(...)`, or a family of either."""
    return hasattr(value, "ppf") or hasattr(value, "iccdf")


def shown(value: Any) -> str:
    """Any input on one line of a message. The repr of a frozen distribution is only an address."""
    if hasattr(value, "ppf"):
        family = getattr(value, "dist", value)
        return f"<SciPy's {getattr(family, 'name', 'distribution')}>"
    return " ".join(brief(str(value) if is_scipy(value) else value).split())


def families(kind: str) -> dict[str, Any]:
    """Those that scipy.stats names, of the kind "rv_continuous" or "rv_discrete"."""
    from scipy import stats

    return {name: x for name, x in vars(stats).items() if isinstance(x, getattr(stats, kind))}


def is_named(family: Any) -> bool:
    from scipy import stats

    return type(getattr(stats, family.name, None)) is type(family)


def is_discrete(family: Any) -> bool:
    return hasattr(family, "pmf")


def shape_names(family: Any) -> list[str]:
    """Of the parameters that come before loc and scale."""
    return (family.shapes or "").replace(",", " ").split()


def as_frozen(value: Any) -> Any:
    """A frozen distribution. Its family is `.dist`."""
    from scipy import stats

    if isinstance(value, type):
        raise InputError("this is a class. Call it with its parameters first, as in stats.Uniform(a=0.1, b=0.3).")
    if hasattr(value, "iccdf"):
        value = _as_family(value)
    if isinstance(value, stats.rv_continuous | stats.rv_discrete):
        if value.shapes:
            raise InputError(f"freeze it with its parameters first: {value.name}({value.shapes}).")
        value = value()
    if not isinstance(getattr(value, "dist", None), stats.rv_continuous | stats.rv_discrete):
        raise InputError("only scipy.stats distributions are understood, such as scipy.stats.beta(2, 2).")
    if not is_named(value.dist):  # the parameters of a named one are checked by their names
        support(value)
    return value


def support(distribution: Any) -> tuple[float, float]:
    low, high = distribution.support()
    if np.ndim(low) or not low <= high:
        raise InputError("its parameters must be single numbers in the range that SciPy allows.")
    return float(low), float(high)


def _as_family(variable: Any) -> Any:
    """A random variable as a family with no parameters, so that it is read as a user's own class is."""
    from scipy import stats

    class Counts(stats.rv_discrete):
        def _pmf(self, k: Array) -> Any:
            return variable.pmf(k)

        def _logpmf(self, k: Array) -> Any:
            return variable.logpmf(k)

    class RandomVariable(stats.rv_continuous):
        def _pdf(self, x: Array) -> Any:
            return variable.pdf(x)

        def _cdf(self, x: Array) -> Any:
            return variable.cdf(x)

        def _ppf(self, u: Array) -> Any:
            return variable.icdf(u)

        def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
            return variable.sample(size, rng=random_state)

    # Every variable has both a pmf and a pdf, and SciPy does not export the class that tells them apart.
    has_counts = any(base.__name__ == "DiscreteDistribution" for base in type(variable).__mro__)
    low, high = support(variable)
    family = Counts if has_counts else RandomVariable
    return family(a=low, b=high, name=" ".join(str(variable).split()))


def component_ends(value: Any) -> Array:
    """Where the density of a random variable may jump: at the ends of its support, and of a `Mixture`'s parts."""
    ends = np.unique([part.support() for part in getattr(value, "components", [value])])
    return ends[np.isfinite(ends)]


def own_values(frozen: Any) -> tuple[Array, Array]:
    """The values and the chances of `rv_discrete(values=...)`, shifted by its loc."""
    family = frozen.dist
    return family.xk + float(frozen.support()[0] - family.a), family.pk


def is_ecdf(value: Any) -> bool:
    """Whether it is the result of `stats.ecdf`, or the `cdf` or `sf` of that."""
    curve = getattr(value, "cdf", value)
    return hasattr(curve, "quantiles") and hasattr(curve, "evaluate")


def ecdf_steps(value: Any) -> tuple[Array, Array, float]:
    """Its values, their chances, and the chance of passing them all, which only censored data leave."""
    curve = getattr(value, "cdf", value)
    start = curve.evaluate(-np.inf)  # 0 for a cdf, and 1 for a survival curve
    reached = np.abs(np.r_[start, curve.probabilities] - start)
    return curve.quantiles, np.diff(reached), 1 - reached[-1]


def whole_ecdf(value: Any) -> tuple[Array, Array]:
    """Its values and their chances, where there is no rule for what lies past the curve's end."""
    values, chances, beyond = ecdf_steps(value)
    if beyond > 0:
        raise InputError(
            f"the data are censored, and do not say where the {100 * beyond:.3g}% above {values[-1]:g} lie. "
            "Place them yourself, in 'discrete(values=[...], weights=[...])'."
        )
    return values, chances
