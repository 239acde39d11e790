"""Warnings about a distribution that is legal, but probably not the one that was meant."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from sdsp_gym.problem.distributions import SAME_TIME, Continuous, Distribution, Piecewise, short
from sdsp_gym.problem.reading.builders import is_ours, written
from sdsp_gym.problem.reading.observed import as_short_decimals
from sdsp_gym.problem.reading.own_classes import defines
from sdsp_gym.problem.reading.scipy_objects import is_discrete, shape_names
from sdsp_gym.problem.reading.syntax import read

NEARLY_ALL = 0.8
# Families that are cut off at a and b, or at b alone. SciPy measures these from loc, in units of scale.
CUT_FAMILIES = ("truncnorm", "truncexpon", "truncweibull_min")


def positional_loc(value: Any) -> str | None:
    """SciPy puts a shift after the shapes, where NumPy, R and textbooks put a scale or a rate."""
    if isinstance(value, str) and not is_ours(read(value)):
        from scipy import stats

        name, args, kwargs, _ = read(value)
        family = getattr(stats, name)
    elif hasattr(value, "ppf") and hasattr(value, "args"):
        family = value.dist
        args = value.args
        kwargs = value.kwds
    else:
        return None
    if len(args) <= family.numargs:
        return None
    given = dict(zip([*shape_names(family), "loc", "scale"], args, strict=False))
    given |= {key.lower(): x for key, x in kwargs.items()}
    name = "stats.uniform" if family.name == "uniform" else family.name  # ours has other parameters
    shift = short(given["loc"])
    cause = f"SciPy reads {shift} as loc, which shifts every value by that much."
    if "scale" in given or is_discrete(family):
        return f"{cause} If that is meant, name the parameters: {written(name, **given)}."
    given["scale"] = given.pop("loc")
    scaled = written(name, **given)
    return f"{cause} For a scale write {scaled}, for a rate scale=1/{shift}, and for the shift loc={shift}."


def cuts_as_times(law: Distribution) -> str | None:
    """truncnorm(a=0, b=1, loc=0.1, scale=0.2) lies on [0.1, 0.3], and not on [0, 1]."""
    if not (isinstance(law, Continuous) and law.has_text and law.frozen.dist.name in CUT_FAMILIES):
        return None
    given = law.frozen.kwds
    a, b = given.get("a", 0), given["b"]
    loc, scale = given.get("loc", 0), given.get("scale", 1)
    is_as_written = (law.low, law.high) == (a, b)
    ends_at_horizon = abs(law.high - 1) < 1e-9
    look_like_times = a >= 0 and (b <= 1 or ("a" in given and a < loc))
    if is_as_written or ends_at_horizon or not look_like_times:
        return None
    meant = {key: (x - loc) / scale if key in ("a", "b") else x for key, x in given.items()}
    return (
        f"SciPy measures the cuts from loc in units of scale, so this lies on [{law.low:g}, {law.high:g}]. "
        f"To cut it at the times {a:g} and {b:g}, write {written(law.frozen.dist.name, **meant)}."
    )


def unseeded_draws(law: Distribution) -> str | None:
    if not isinstance(law, Continuous) or law.has_text or not defines(law.frozen, "rvs"):
        return None
    first, again = (law.sample(np.random.default_rng(0), 4) for _ in range(2))
    if np.array_equal(first, again):
        return None
    return "its _rvs does not draw from its random_state, so a seed does not fix the episodes. Draw from that."


def thousands_comma(text: str) -> str | None:
    """[1,000] is the counts 1 and 0. In [4,100,200], with no space after any comma, the commas part the counts."""
    group = r"\d{3}" if ", " in text else "000"
    found = re.search(rf"(?<![\d.])(\d{{1,3}}),({group})(?![\d.])", text)
    if not found:
        return None
    return f"{found[0]} is read as two numbers. If it is {found[1]}{found[2]}, leave the comma out."


def past_the_horizon(law: Distribution) -> str | None:
    """Observed waits in minutes or days make a problem in which nobody leaves early."""
    share = 1 - float(law.cdf(np.array(1 - 2 * SAME_TIME)))
    if not isinstance(law, Piecewise) or law.high <= 1 or share < NEARLY_ALL - 1e-9:
        return None
    return (
        f"the horizon is 1, and {share:.0%} of these waits reach it, so those candidates never leave early. "
        "Divide the waits by the length of the horizon, in the same unit. For waits that never end, write fixed(1)."
    )


def widened_floats(law: Distribution) -> str | None:
    """After `.tolist()` or `.astype(float)`, only the digits show that the values were float32."""
    with np.errstate(over="ignore"):
        narrow = law.atoms.astype(np.float32)
    meant = as_short_decimals(narrow) if (narrow == law.atoms).all() else None
    if meant is None:
        return None
    is_off = np.abs(meant - law.atoms) > SAME_TIME
    if not is_off.any():
        return None
    return (
        f"{short(law.atoms[is_off][0])} looks like a float32 {short(meant[is_off][0])}, and with such errors times "
        "that should tie do not. Give the float32 array itself, or round the values."
    )
