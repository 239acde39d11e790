"""What regret is measured against: the optimum, or past its size limit the large-n one."""

from __future__ import annotations

from functools import lru_cache

from sdsp_baselines.solver.large_n import Limit, has_limit, limit
from sdsp_baselines.solver.refinement import MAX_SIZE, why_too_large
from sdsp_baselines.solver.solution import Solution, optimum
from sdsp_gym.problem import Array, Problem


@lru_cache(maxsize=8)
def reference(problem: Problem) -> Solution | Limit | None:
    """The best available account of optimal play."""
    if not why_too_large(problem):
        return optimum(problem)
    if problem.size > MAX_SIZE and has_limit(problem):
        return limit(problem.arrival, problem.wait)
    return None


def advantage(best: Solution | Limit, time: Array, count: Array) -> Array:
    """a - R: what accepting gains over rejecting, when play is optimal afterward."""
    if isinstance(best, Limit):
        return best.accept_value(time) - best.reject_value(time)
    return best.advantage(time, count)
