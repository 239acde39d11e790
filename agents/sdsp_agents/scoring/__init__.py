"""The benchmark: its suite, one score for each algorithm, the shipped scores of its rivals, and the report."""

from sdsp_agents.scoring.benchmarking import benchmark
