"""What regret is measured against: the optimum, or past its size limit the large-n one if N is surely large."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sdsp_baselines.solver.counts import counts_for
from sdsp_baselines.solver.large_n import Limit, has_limit, limit_of
from sdsp_baselines.solver.size_limits import MAX_SIZE, why_too_large
from sdsp_baselines.solver.solution import Solution, optimum
from sdsp_gym.problem import Array, Problem, warn


def reference(problem: Problem) -> Solution | Limit | None:
    """The best available account of optimal play."""
    if not why_too_large(problem):
        return optimum(problem)
    if counts_for(problem).is_above(MAX_SIZE) and has_limit(problem):
        return limit_of(problem)
    return None


def advantage(best: Solution | Limit, states: Mapping[str, Any]) -> Array:
    """What accepting gains over rejecting, when play is optimal afterward. It is 0 where no candidate came."""
    time, count = states["time"], states["count"]
    more = {key: states[key] for key in ("waited", "left") if key in states}
    if isinstance(best, Limit):
        return (best.accept_value(time, **more) - best.reject_value(time, **more)) * (count > 0)
    return best.advantage(time, count, **more) * (count > 0)


def warn_if_beaten(best: Solution, value: float, error: float) -> None:
    """Regret is never reported as negative, and that must not hide a fault. This is no `ToleranceWarning`."""
    if value - best.value > error:
        message = f"The policy's value, {value:.7f}, beats the optimum's, {best.value:.7f}, by more than the errors"
        warn(f"{message}. Unless the policy can see the future, this is a fault in the solver: please report it.")
