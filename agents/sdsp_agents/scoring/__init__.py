"""The benchmark: its suites, the score, the shipped scores of its rivals, the user's own loop, and the report."""

from sdsp_agents.scoring.benchmarking import benchmark
from sdsp_agents.scoring.one_policy import score as score_policy  # `score` is a module here
from sdsp_agents.scoring.own_loop import tasks
from sdsp_agents.scoring.reporting import report, troubles_of
from sdsp_agents.scoring.score import sweep_scores
