"""Warnings about a distribution that is legal, but probably not the one that was meant."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdsp_gym.problem.distributions import SAME_TIME, Distribution, Piecewise, short
from sdsp_gym.problem.observed import as_short_decimals

NEARLY_ALL = 0.8


def positional_loc(family: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> str | None:
    """SciPy puts a shift after the shapes, where NumPy, R and textbooks put a scale or a rate."""
    if len(args) <= family.numargs:
        return None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    values = dict(zip(names, args, strict=False)) | {name.lower(): x for name, x in kwargs.items()}
    given = {name: short(x) for name, x in values.items()}
    shift = given["loc"]

    def form(**parts: str) -> str:
        prefix = "stats." * (family.name == "uniform")  # ours has other parameters
        return f"{prefix}{family.name}({', '.join(f'{name}={x}' for name, x in parts.items())})"

    cause = f"SciPy reads {shift} as loc, which shifts every value by that much."
    if "scale" in given or not hasattr(family, "pdf"):
        return f"{cause} If that is meant, name the parameters: {form(**given)}."
    scaled = {name: x for name, x in given.items() if name != "loc"} | {"scale": shift}
    return f"{cause} For a scale write {form(**scaled)}, for a rate scale=1/{shift}, and for the shift loc={shift}."


def thousands_comma(text: str) -> str | None:
    """[1,000] is the counts 1 and 0. In [4,100,200], with no space after any comma, the commas part the counts."""
    group = r"\d{3}" if ", " in text else "000"
    found = re.search(rf"(?<![\d.])(\d{{1,3}}),({group})(?![\d.])", text)
    return found and f"{found[0]} is read as two numbers. If it is {found[1]}{found[2]}, leave the comma out."


def frequencies(column: Any) -> str | None:
    """What pandas' `value_counts()` gives: a falling column called "count", labelled by what it counts."""
    index = getattr(column, "index", None)
    is_tally = getattr(column, "name", None) == "count" and getattr(column, "is_monotonic_decreasing", False)
    if not is_tally or hasattr(index, "step") or np.asarray(index).dtype.kind not in "iuf":
        return None
    return (
        "this looks like value_counts(), whose values say how often each count occurred. Give the column that it was "
        "made from. If these are the counts, give their .to_numpy()."
    )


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
    if meant is None or not (off := np.flatnonzero(np.abs(meant - law.atoms) > SAME_TIME)).size:
        return None
    return (
        f"{short(law.atoms[off[0]])} looks like a float32 {short(meant[off[0]])}, and with such errors times that "
        "should tie do not. Give the float32 array itself, or round the values."
    )
