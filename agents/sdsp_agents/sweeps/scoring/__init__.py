"""The benchmark: a sweep over a fixed suite, with one score for each algorithm and rivals to compare it with."""

from sdsp_agents.sweeps.scoring.running import benchmark

__all__ = ["benchmark"]
