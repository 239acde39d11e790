"""Grade any policy: the table, the verdicts and the report."""

from __future__ import annotations

import os
import sys
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sdsp_agents.extras import versions
from sdsp_agents.reports import About
from sdsp_agents.runs.folders import Run, result_of
from sdsp_agents.runs.formats import as_json, plain
from sdsp_agents.runs.locks import claim
from sdsp_agents.runs.report import grade_html, grade_text, report_files
from sdsp_agents.runs.result import Result
from sdsp_agents.runs.result_file import result_to_dict
from sdsp_agents.runs.storage import FILES, PICTURE, REPORT, RESULT, write_files
from sdsp_baselines.audit import audited, takes_context
from sdsp_baselines.grading import EPISODES, Structure, Survey, baseline_values, judge, survey, value_of
from sdsp_baselines.solver import has_boundary, reference, why_too_large
from sdsp_gym.problem import InputError, Problem


@dataclass(frozen=True, repr=False)
class Grade:
    """What `grade` returns. `print` it for the table and the verdicts. A notebook also shows the policy's picture.

    Attributes:
        structure: the regret and the verdicts, as from `check_structure`.
        result: what result.json holds.
    """

    structure: Structure
    result: dict[str, Any]
    _result: Result
    _picture: bytes | None = None

    def __repr__(self) -> str:
        return grade_text(self._result)

    def _repr_html_(self) -> str:
        return grade_html(self._result, self._picture)


def grade(
    problem: Problem,
    policy: Any,
    *,
    observation: str | None = None,
    out: str | os.PathLike[str] | None = None,
    episodes: int = EPISODES,
    seed: int = 0,
    env: Any = None,
) -> Grade:
    """Compare a policy with the optimum and every baseline, and check its structure.

    Args:
        policy: an object with Stable-Baselines3's `predict`, a function of (t, k), or what `from_observations` makes.
        observation: the mode that `predict` expects, if its `observation_space` does not tell.
        out: a folder for result.json, policy.png and report.html. One that holds results is refused.
        episodes, seed: for a grade that must be simulated.
        env: the wrapped environment that the policy acts in, if it holds none. It must have this problem inside.
    """
    # Drawing takes longer than most grades, and what it is drawn from is too large to keep for later.
    for_display = (PICTURE,) if "ipykernel" in sys.modules else ()
    with nullcontext() if out is None else claim(Path(out), FILES) as folder:
        result, seen = assess(problem, policy, observation=observation, episodes=episodes, seed=seed, env=env)
        if folder and isinstance(policy, Run) and policy.problem == problem:  # then its report keeps the learning curve
            result = replace(result, training=result_of(policy).training, curve=result_of(policy).curve)
        files = report_files(result, seen, (PICTURE, REPORT) if folder else for_display)
        stored = result_to_dict(result, "grade")
        if folder:
            write_files(folder, files | {RESULT: as_json(stored)})
    return Grade(result.structure, stored, result, files.get(PICTURE))


def refuse_context(policy: Any, env: Any) -> None:
    """Where a task hides its problem, the grader must not hand the agent any of it."""
    if takes_context(policy, env):
        raise InputError(
            "This task hides its problem, and a context would show the agent some of it. Give an agent that takes the "
            "task's observations alone."
        )


def assess(
    problem: Problem,
    policy: Any,
    *,
    observation: str | None = None,
    episodes: int = EPISODES,
    seed: int = 0,
    env: Any = None,
    thresholds_only: bool = False,
    share: float = 0.0,
) -> tuple[Result, Survey]:
    """The whole grade of one policy, and what its picture is drawn from.

    With `thresholds_only`, the only baselines are the best rules on one variable. `share` is as for `value_of`.
    """
    with audited(problem, policy, observation, env) as player:
        value = value_of(player, share=share, episodes=episodes, seed=seed)
        seen = survey(player)
        structure = judge(player, value, seen)
    best = reference(problem)
    remarks = [*getattr(player.policy, "sdsp_remarks", ()), *player.remarks]
    if player.played:
        where = "one decision at a time" if player.env is None else "in a copy of its environment"
        remarks.append(f"The agent was played {where}, since {player.played}. Its error is a standard error.")
    result = Result(
        **About.fields_for(problem),
        observation=plain(player.mode),
        structure=structure,
        optimal_value=best.value if best else None,
        too_large=why_too_large(problem),
        baselines=list(baseline_values(problem, thresholds_only=thresholds_only).values()),
        versions=versions(),
        has_boundary=has_boundary(problem, structure.times),
        remarks=tuple(remarks),
    )
    return result, seen
