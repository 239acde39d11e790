"""The benchmark: its suites, the score, the shipped scores of its rivals, the user's own loop, and the report."""

from sdsp_agents.scoring.benchmarking import benchmark
from sdsp_agents.scoring.own_loop import tasks
from sdsp_agents.scoring.reporting import report, troubles_of
from sdsp_agents.scoring.score import sweep_scores
