"""The learning curve and the progress bar."""

from __future__ import annotations

from collections.abc import Callable

from tqdm import tqdm

from sdsp_agents.learners import Job, Network, algorithm_label
from sdsp_agents.reports import regret_words
from sdsp_agents.runs.result import CurvePoints
from sdsp_baselines.grading import value_of
from sdsp_baselines.policies import Player
from sdsp_baselines.solver import counts_for, why_too_large
from sdsp_gym.problem import Problem


def _is_slow_to_grade(problem: Problem) -> bool:
    """Past the solver's limit a grade is simulated, which is quick. With `candidates`, each count costs more."""
    most = 1000 if problem.candidates else 5000
    return not why_too_large(problem) and counts_for(problem).scale * problem.arrival.knots.size > most


class Curve:
    """Grades copies of the agent along the way, for the bar and the report. Nothing flows back to the learner."""

    def __init__(self, job: Job, network: Callable[[], Network], progress: bool) -> None:
        self.problem = job.problem
        self.network = network
        self.total = job.steps
        self.interval = self.total / (4 if _is_slow_to_grade(job.problem) else 16)
        self.due = 0.0
        self.points = CurvePoints.empty()
        shape = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} steps [{elapsed}<{remaining}{postfix}]"
        self.bar = tqdm(
            desc=algorithm_label(job.algo),
            total=self.total,
            unit_scale=True,
            mininterval=0.5,
            miniters=0,
            bar_format=shape,
            disable=not progress,
        )

    def __enter__(self) -> Curve:
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()

    def note(self, steps: int) -> bool:
        """Move the bar, and grade the agent if a point is due. Returns whether one was."""
        self.bar.update(min(steps, self.total) - self.bar.n)
        if steps < self.due or steps >= self.total:
            return False
        self.due = (steps // self.interval + 1) * self.interval
        network = self.network()
        grade = value_of(Player(self.problem, network, network.sdsp_observation), quick=True)
        self.points.add(steps, grade)
        kind = "exact" if grade.method == "exact" else "simulated"
        shown = f"success {grade.value:.3f}" if grade.regret is None else f"regret {regret_words(grade)}"
        self.bar.set_postfix_str(f"{kind} {shown}", refresh=False)
        return True
