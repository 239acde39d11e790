"""Grade any policy: the table, the verdicts and the report."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdsp_agents.learners import versions
from sdsp_agents.reports import Result, Training, grade_text, policy_picture, run_page
from sdsp_agents.runs.folders import FILES, PICTURE, REPORT, RESULT, Run, record_of
from sdsp_agents.runs.results import result_to_dict
from sdsp_agents.runs.storage import as_json, claim, write_files
from sdsp_baselines.grading import Assessment, Structure, Survey, assess
from sdsp_baselines.policies import Player
from sdsp_gym.episodes import observation_space
from sdsp_gym.problem import InputError, Problem, check_problem


@dataclass(frozen=True, repr=False)
class Grade:
    """`print` it for the table and the verdicts. `result` is what result.json holds."""

    structure: Structure
    result: dict[str, Any]
    _record: Result

    def __repr__(self) -> str:
        return grade_text(self._record)


def grade(
    problem: Problem, policy: Any, *, observation: str | None = None, out: str | os.PathLike[str] | None = None
) -> Grade:
    """Compare a policy with the optimum and every baseline, and check its structure.

    Args:
        policy: an object with Stable-Baselines3's `predict`, or a function of arrays (t, k).
        observation: the mode that `predict` expects, if its `observation_space` does not tell.
        out: a folder for result.json, policy.png and report.html. One that holds results is refused.
    """
    player = Player(check_problem(problem), policy, observation)
    _check_bounds(player)
    if out is None:
        return _graded(assess(player))
    with claim(Path(out), FILES) as folder:
        found = assess(player)
        is_own = isinstance(policy, Run) and policy.problem == problem  # then its report keeps the learning curve
        graded = _graded(found, record_of(policy).training if is_own else None)
        write_files(folder, report_files(graded._record, found.survey, "grade"))
    return graded


def _check_bounds(player: Player) -> None:
    """Bounds tell known n from Poisson arrivals, and raw observations from normalised ones."""
    theirs, ours = getattr(player.policy, "observation_space", None), observation_space(player.problem, player.mode)
    if not hasattr(theirs, "high") or theirs is None:
        return
    if not (np.allclose(theirs.low, ours.low) and np.allclose(theirs.high, ours.high)):
        raise InputError(
            f"The model observes {theirs}, but this problem ({player.problem}) shows {ours}. Name the problem and "
            "the observation mode that it was trained on; a wrapper that changed its observations must be undone."
        )


def _graded(found: Assessment, training: Training | None = None) -> Grade:
    result = Result(found.record, versions(), training)
    return Grade(found.structure, result_to_dict(result, "grade"), result)


def report_files(result: Result, seen: Survey, kind: str) -> dict[str, bytes]:
    picture = policy_picture(seen, result)
    return {PICTURE: picture, REPORT: run_page(result, picture), RESULT: as_json(result_to_dict(result, kind))}
