"""The registered ids and their problems."""

from __future__ import annotations

from functools import cache
from typing import Any

from sdsp_gym.problem.checks import InputError, one_of
from sdsp_gym.problem.definition import MANY_ID, NEEDS_ONE, Problem, with_parts

PRESETS: dict[str, dict[str, Any]] = {
    "SDSP-v0": {"n": 20, "wait": "exponential(rate=5)"},
    "SDSP-Classic-v0": {"n": 100, "wait": "fixed(0)"},
    "SDSP-Window-v0": {"n": 11, "wait": "fixed(0.15)"},
    "SDSP-Burst-v0": {
        "n": 9,
        "arrival": "piecewise(edges=[0, 0.4, 0.42, 1], weights=[0.4, 0.4, 0.2])",
        "wait": "fixed(0.02)",
    },
    "SDSP-Poisson-v0": {"poisson": 10, "wait": "exponential(rate=5)"},
    "SDSP-Large-v0": {"n": 1000, "wait": "exponential(rate=1)"},
    "SDSP-NoWarning-v0": {"n": 20, "wait": "exponential(rate=5)", "warning": False},
    "SDSP-Patience-v0": {"n": 20, "wait": "uniform(low=0.1, high=0.3)", "warning": False},
    "SDSP-Hires-v0": {"n": 20, "wait": "exponential(rate=5)", "hires": 3},
    "SDSP-Mixed-v0": {"candidates": "discrete(values=[4, 24])", "wait": "exponential(rate=5)"},
    "SDSP-Geometric-v0": {"candidates": "geom(p=0.1)", "wait": "exponential(rate=5)"},
}


def preset_problem(preset: str, **parts: Any) -> Problem:
    """An id's problem, with the parts that are not None replaced."""
    if isinstance(preset, str) and preset == MANY_ID:
        raise InputError(NEEDS_ONE)
    return with_parts(_registered(one_of("environment id", preset, PRESETS)), **parts)


@cache
def _registered(preset: str) -> Problem:
    return Problem(**PRESETS[preset])


def env_id(problem: Problem) -> str | None:
    """The registered id with this problem, if there is one."""
    # Ids with `candidates` are passed over where they cannot match, since reading them imports the slow scipy.stats.
    names = (name for name, parts in PRESETS.items() if problem.candidates or "candidates" not in parts)
    return next((name for name in names if preset_problem(name) == problem), None)
