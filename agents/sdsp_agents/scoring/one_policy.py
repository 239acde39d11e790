"""`score`: what a run of suite 2 would score, for any problem and with nothing stored."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_agents.runs import assess
from sdsp_agents.scoring.score import SOLVED, score_of
from sdsp_agents.scoring.suites import SUITES
from sdsp_baselines.solver import why_too_large
from sdsp_gym.problem import InputError, Problem, check_problem

REMEDY = "sdsp_agents.grade(problem, policy) still grades a policy there."


def score(problem: Problem, policy: Any, *, observation: str | None = None, env: Any = None) -> float:
    """A policy's score as in suite 2: 0 for the best threshold on one variable, and 1 for a regret of 1e-5 or less.

    It grades as the benchmark does, but checks no budget. The score of a policy that must be simulated or played has
    noise, and `grade` shows how much.

    Args:
        policy, observation, env: as for `grade`.

    Raises:
        InputError: if the problem has no scale. It is past the exact solver, or a threshold already loses 1e-5 or less.
    """
    if reason := why_too_large(check_problem(problem)):
        raise InputError(f"A score needs the exact optimum. {reason} {REMEDY}")
    suite = SUITES[2]
    rules = suite.rules
    with np.errstate(all="ignore"):  # the caller may have set NumPy to raise
        result, _ = assess(
            problem, policy, observation=observation, env=env, thresholds_only=rules.thresholds_only, share=rules.share
        )
    zero = suite.zero.regret_in(result)
    regret = result.structure.regret
    assert zero is not None  # both are known wherever the optimum is
    assert regret is not None
    if zero <= SOLVED:
        raise InputError(
            f"This problem has no score: {suite.zero.meaning}, which would score 0, "
            f"loses only {zero:.1e}, and {SOLVED:g} scores 1. {REMEDY}"
        )
    return score_of(regret, zero)
