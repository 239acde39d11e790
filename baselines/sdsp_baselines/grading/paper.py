"""Recompute the results of Kesselheim, Psomas and Vardi. Only fields named `printed` are taken from the paper."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sdsp_baselines.evaluation import baselines, best_thresholds, evaluate
from sdsp_baselines.solver import limit, optimum, threshold_success
from sdsp_gym.problem import Problem, with_parts

PRINTED_TABLE = {
    0.0: ("any", "1"),
    0.5: ("0.493", "0.889"),
    1.0: ("0.486", "0.804"),
    2.0: ("0.473", "0.684"),
    10.0: ("0.4411", "0.417"),
    math.inf: ("1/e", "1/e"),
}
SIZES = (3, 10, 30, 100, 300, 1000)
CONVERGENCE_WAIT = "exponential(rate=5)"
# The examples speak of 4n/9 candidates and a small epsilon.
N = 90
EPSILON = 1e-4


def best_threshold(rate: float) -> tuple[float, float]:
    """The threshold that maximises the paper's closed form, and its success probability."""
    from scipy.optimize import minimize_scalar  # slow to import, and no grade needs it

    found = minimize_scalar(
        lambda x: -threshold_success(x, rate), bounds=(0, 1), method="bounded", options={"xatol": 1e-9}
    )
    return float(found.x), float(-found.fun)


def recompute() -> dict[str, Any]:
    rates = np.linspace(0.1, 30, 300).round(1).tolist()
    thresholds, successes = zip(*map(best_threshold, rates), strict=True)
    return {
        "table": [_table_row(rate, *printed) for rate, printed in PRINTED_TABLE.items()],
        "figures": {"rate": rates, "threshold": thresholds, "success": successes},
        "examples": [*_count_matters(), *_time_matters(), *_not_monotone(), *_small_n()],
        "convergence": _convergence(),
    }


def _table_row(rate: float, printed_threshold: str, printed_success: str) -> dict[str, Any]:
    """By the closed form, and again by the recursion, which shares nothing with it."""
    threshold, success = best_threshold(rate)
    extremes = {0.0: "fixed(1)", math.inf: "fixed(0)"}
    check = limit(wait=extremes.get(rate, f"exponential(rate={rate})"))
    return {
        "rate": f"{rate:g}",
        "printed_threshold": printed_threshold,
        "threshold": threshold if rate else None,
        "printed_success": printed_success,
        "success": success,
        "difference": max(abs(check.value - success), abs(check.threshold - threshold) if rate else 0),
    }


def _claim(example: int, claim: str, printed: str, ours: str) -> dict[str, Any]:
    return {"example": example, "claim": claim, "printed": printed, "ours": ours}


def _decision(problem: Problem, time: float) -> str:
    best = optimum(problem)
    count = 4 * N // 9
    action = "accept" if best.policy(time, count) else "reject"
    return f"{action}: {best.accept_value(time, count):.3f} against {best.reject_value(time, count):.3f}"


def _count_matters() -> list[dict[str, Any]]:
    times = np.linspace(0, 1, 1001)
    policy = optimum(Problem(n=20)).policy
    return [
        _claim(
            1,
            f"n = 20, k = {k}, any t",
            printed,
            f"{printed} at {(policy(times, k) == accepts).sum()} of {times.size} times",
        )
        for k, accepts, printed in ((1, False, "reject"), (20, True, "accept"))
    ]


def _time_matters() -> list[dict[str, Any]]:
    problem = Problem(n=N, wait=f"fixed({EPSILON})")
    return [
        _claim(2, "k = 4n/9, t = 4/9", "accept: 4/9 against about 1/e at most", _decision(problem, 4 / 9)),
        _claim(2, "k = 4n/9, t = 1 - eps", "reject: 4/9 against 5/9", _decision(problem, 1 - EPSILON)),
    ]


def _not_monotone() -> list[dict[str, Any]]:
    e = EPSILON
    arrival = f"piecewise(edges=[0, {4 * e}, {6 * e}, 1], weights=[{e}, {1 - 2 * e}, {e}])"
    problem = Problem(n=N, arrival=arrival, wait=f"fixed({3 * e})")
    return [
        _claim(3, "k = 4n/9, t = 4 eps", "reject: 4/9 against about 5/9", _decision(problem, 4 * e)),
        _claim(3, "k = 4n/9, t = 4/9", "accept", _decision(problem, 4 / 9)),
    ]


def _small_n() -> list[dict[str, Any]]:
    problem = Problem(n=3, wait="fixed(0)")
    value = evaluate(problem, baselines(problem)["time"], tolerance=1e-6).value
    return [
        _claim(4, "n = 3, the optimum", "1/2", f"{optimum(problem).value:.5f}"),
        _claim(4, "n = 3, best time threshold", "0", f"{best_thresholds(problem)[0]:.3f}"),
        _claim(4, "n = 3, its success", "1/3", f"{value:.5f}"),
    ]


def _convergence() -> dict[str, Any]:
    large = limit(wait=CONVERGENCE_WAIT)
    rows = []
    for kind in ("n", "poisson"):
        for size in SIZES:
            problem = with_parts(Problem(n=1, wait=CONVERGENCE_WAIT), **{kind: size})
            graded = evaluate(problem, large.policy)
            row = {"kind": kind, "size": size, "optimum": graded.value + graded.regret}
            rows.append(row | {name: getattr(graded, name) for name in ("value", "regret", "error")})
    return {"wait": CONVERGENCE_WAIT, "threshold": large.threshold, "value": large.value, "rows": rows}
