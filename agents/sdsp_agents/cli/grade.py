"""`sdsp grade`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from sdsp_agents.cli.flags import add_new_folder, add_problem, as_number, as_path, problem_from
from sdsp_gym.episodes import observation_space
from sdsp_gym.problem import FIELDS, InputError, Problem, stored_problem

SUMMARY = "Grade a run folder, or any SB3 model that you trust (they are pickles)."


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("path", type=as_path, metavar="PATH", help="a run folder or a model's zip file")
    add_problem(parser)
    parser.add_argument("--observation", metavar="MODE", help="what the model observes, if its shape does not tell")
    parser.add_argument(
        "--vec-normalize", metavar="FILE", help="its VecNormalize file, or none (default: look beside it)"
    )
    parser.add_argument("--episodes", type=as_number, default=10**6, help="for a simulated grade (default: 1e6)")
    parser.add_argument("--seed", type=as_number, default=0, help="for a simulated grade (default: 0)")
    add_new_folder(parser)


def run(flags: Namespace) -> int:
    from sdsp_agents.runs import RESULT, grade, load_run, open_model, unused

    path: Path = flags.path.parent if flags.path.name == RESULT else flags.path
    if not path.exists() and Path(f"{path}.zip").exists():  # as SB3's load does
        path = Path(f"{path}.zip")
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a run folder or an SB3 model's zip file.")
    policy: Any
    if path.is_dir():
        if flags.vec_normalize is not None:
            raise InputError("A run folder's agent takes unscaled observations. Leave out --vec-normalize.")
        policy = load_run(path)
        problem = problem_from(flags, flags.env, policy.problem)
    else:
        policy = open_model(path)
        problem = problem_from(flags, flags.env, stored_problem(policy.sdsp_problem) if policy.sdsp_problem else None)
        policy.use_statistics(flags.vec_normalize, problem, flags.observation)
        if not policy.sdsp_problem and all(getattr(flags, key) is None for key in ("env", *FIELDS)):
            _check_guess(policy, problem, flags.observation)
            print("The model does not name its problem, so it is graded on SDSP-v0. Name another with --env.")
    out = flags.out or unused(Path("runs", f"{path.resolve().stem}-grade"))
    graded = grade(problem, policy, observation=flags.observation, out=out, episodes=flags.episodes, seed=flags.seed)
    print(f"{graded}\n\nReport: {out / 'report.html'}")
    return 0


def _check_guess(model: Any, problem: Problem, observation: str | None) -> None:
    """Another size's model may be graded on a problem that is named, but not on the default."""
    from sdsp_baselines.audit import mode_of

    mode = mode_of(problem, model, observation, model.get_env())
    theirs, ours = model.observation_space, observation_space(problem, mode)
    if np.isfinite(theirs.high).all() and not np.allclose(theirs.high, ours.high):
        raise InputError(
            f"The model observes {theirs}, but SDSP-v0 shows {ours}. Name the problem that it was trained on, with "
            "--env or with --n, --poisson or --candidates."
        )
