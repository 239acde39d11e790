"""Grade any policy: the table, the verdicts and the report."""

from __future__ import annotations

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdsp_agents._extras import versions
from sdsp_agents._files import FORMAT, as_json, claim, write_files
from sdsp_agents._job import env_id
from sdsp_agents._runs import FILES, PICTURE, PROPERTIES, REPORT, RESULT, Run
from sdsp_agents._words import grade_text
from sdsp_baselines._player import Player
from sdsp_baselines._refinement import check_problem, why_too_large
from sdsp_baselines._score import baseline_entries
from sdsp_baselines._simulate import reference
from sdsp_baselines._structure import Structure, check_structure
from sdsp_gym import Problem
from sdsp_gym._checks import Array, InputError
from sdsp_gym._observations import observation_space


@dataclass(frozen=True, repr=False)
class Grade:
    """`print` it for the table and the verdicts. `result` is what result.json holds."""

    structure: Structure
    result: dict[str, Any]

    def __repr__(self) -> str:
        return grade_text(self.result)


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
        return assess(player)
    with claim(Path(out), FILES) as folder:
        graded = assess(player)
        if isinstance(policy, Run) and policy.problem == problem:  # its report keeps the learning curve
            graded.result.update(policy.result | graded.result)
        write_files(folder, report_files(graded.result, player))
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


def assess(player: Player) -> Grade:
    problem = player.problem
    structure = check_structure(problem, player.policy, observation=player.mode)
    best = reference(problem)
    scalars = ("recovered", "max_regret", "max_share", "boundary_distance", "disagreement")
    result = {
        "format": FORMAT,
        "kind": "grade",
        "env": env_id(problem),
        "problem": {
            key: part if part is None or key in ("n", "poisson") else str(part) for key, part in vars(problem).items()
        },
        "problem_text": str(problem),
        "observation": player.mode,
        "value": structure.value,
        "optimal_value": best.value if best else None,
        "regret": structure.regret,
        "error": structure.error,
        "method": structure.method,
        "too_large": why_too_large(problem),
        "baselines": baseline_entries(problem),
        "structure": {
            **{name: getattr(structure, name) for name in (*scalars, "beats_count_rule", "beats_time_rule")},
            "reasons": list(structure.reasons),
            **{name: _plain(getattr(structure, name)) for name in PROPERTIES},
            "boundary": _steps(structure.times, structure.boundary),
            "optimal_boundary": _steps(structure.times, structure.optimal_boundary),
        },
        "versions": versions(),
    }
    return Grade(structure, result)


def report_files(result: dict[str, Any], player: Player) -> dict[str, bytes]:
    from sdsp_agents._pages import run_page  # Matplotlib is slow to import
    from sdsp_agents._policy_figure import policy_picture

    picture = policy_picture(player, result)
    return {PICTURE: picture, REPORT: run_page(result, picture), RESULT: as_json(result)}


def _plain(found: Any) -> dict[str, Any]:
    return dataclasses.asdict(found) | {"example": list(found.example) if found.example else None}


def _steps(times: Array, boundary: Array) -> dict[str, list[Any]]:
    """A step function by its changes: from `times[i]` on, the least count accepted is `counts[i]`, or there is none."""
    counts = np.nan_to_num(boundary, nan=-1).astype(int)
    changes = np.flatnonzero(np.diff(counts[times < 1], prepend=-2))
    return {
        "times": times[changes].round(5).tolist(),
        "counts": [k if k >= 0 else None for k in counts[changes].tolist()],
    }
