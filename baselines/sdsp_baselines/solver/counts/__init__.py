"""How the count grows with time: all that differs between known n, a Poisson number and any other distribution."""

from sdsp_baselines.solver.counts.base import ZERO, Counts, Node, Step, hire_layers
from sdsp_baselines.solver.counts.known import KnownCounts
from sdsp_baselines.solver.counts.mixture import MixedCounts
from sdsp_baselines.solver.counts.poisson import PoissonCounts
from sdsp_baselines.solver.counts.shares import MOST_THRESHOLDS, Shares
from sdsp_gym.problem import Problem


def counts_for(problem: Problem, *, whole_plane: bool = False) -> Counts:
    if problem.n:
        return KnownCounts(problem, whole_plane)
    if problem.poisson:
        return PoissonCounts(problem, whole_plane)
    return MixedCounts(problem, whole_plane)
