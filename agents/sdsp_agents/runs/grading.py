"""Grade any policy: the table, the verdicts and the report."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdsp_agents.learners import versions
from sdsp_agents.reports import Result, Training, grade_text, policy_picture, run_page
from sdsp_agents.runs.folders import FILES, PICTURE, REPORT, RESULT, Run, record_of
from sdsp_agents.runs.results import result_to_dict
from sdsp_agents.runs.storage import as_json, claim, write_files
from sdsp_baselines.grading import EPISODES, Assessment, Structure, Survey, assess
from sdsp_baselines.policies import Player
from sdsp_gym.problem import Problem


@dataclass(frozen=True, repr=False)
class Grade:
    """`print` it for the table and the verdicts. `result` is what result.json holds."""

    structure: Structure
    result: dict[str, Any]
    _record: Result

    def __repr__(self) -> str:
        return grade_text(self._record)


def grade(
    problem: Problem,
    policy: Any,
    *,
    observation: str | None = None,
    out: str | os.PathLike[str] | None = None,
    episodes: int = EPISODES,
    seed: int = 0,
) -> Grade:
    """Compare a policy with the optimum and every baseline, and check its structure.

    Args:
        policy: an object with Stable-Baselines3's `predict`, a function of (t, k), or what `from_observations` makes.
        observation: the mode that `predict` expects, if its `observation_space` does not tell.
        out: a folder for result.json, policy.png and report.html. One that holds results is refused.
        episodes, seed: for a grade that must be simulated.
    """
    player = Player(problem, policy, observation)
    if out is None:
        return _graded(assess(player, episodes=episodes, seed=seed))
    with claim(Path(out), FILES) as folder:
        found = assess(player, episodes=episodes, seed=seed)
        is_own = isinstance(policy, Run) and policy.problem == problem  # then its report keeps the learning curve
        graded = _graded(found, record_of(policy).training if is_own else None)
        write_files(folder, report_files(graded._record, found.survey, "grade"))
    return graded


def _graded(found: Assessment, training: Training | None = None) -> Grade:
    result = Result(found.record, versions(), training)
    return Grade(found.structure, result_to_dict(result, "grade"), result)


def report_files(result: Result, seen: Survey, kind: str) -> dict[str, bytes]:
    picture = policy_picture(seen, result)
    return {PICTURE: picture, REPORT: run_page(result, picture), RESULT: as_json(result_to_dict(result, kind))}
