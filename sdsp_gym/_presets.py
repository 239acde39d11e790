"""The registered ids and their problems."""

from __future__ import annotations

from typing import Any

import gymnasium as gym

from sdsp_gym._checks import one_of
from sdsp_gym._problem import Problem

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
}


def preset_problem(
    preset: str, n: int | None = None, poisson: float | None = None, arrival: Any = None, wait: Any = None
) -> Problem:
    """An id's problem, with the given parts replaced. Either size replaces the id's own."""
    parts = dict(PRESETS[one_of("environment id", preset, PRESETS)])
    if n is not None or poisson is not None:
        parts.update(n=n, poisson=poisson)
    parts.update({key: law for key, law in (("arrival", arrival), ("wait", wait)) if law is not None})
    return Problem(**parts)


def register() -> None:
    # Gymnasium merges registered arguments with the caller's, so a registered n would clash with poisson=10.
    for name in PRESETS:
        gym.register(name, "sdsp_gym:SDSPEnv", vector_entry_point="sdsp_gym:SDSPVectorEnv", kwargs={"preset": name})
