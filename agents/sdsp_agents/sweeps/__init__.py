"""Many runs: plans, users' trainers, workers, statistics, the published study and the benchmark."""

from sdsp_agents.sweeps.plans import MAX_RUNS, Plan, grid
from sdsp_agents.sweeps.published import SEEDS, study
from sdsp_agents.sweeps.report import failures_text, summary_text
from sdsp_agents.sweeps.runner import Running, sweep
from sdsp_agents.sweeps.scoring.running import benchmark
from sdsp_agents.sweeps.trainers.trainer import Trainer, algorithms

__all__ = [
    "MAX_RUNS",
    "SEEDS",
    "Plan",
    "Running",
    "Trainer",
    "algorithms",
    "benchmark",
    "failures_text",
    "grid",
    "study",
    "summary_text",
    "sweep",
]
