"""The subcommands of `sdsp`. Each imports what it needs when called, so that errors and help come quickly."""

from __future__ import annotations

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from sdsp_agents._extras import require
from sdsp_agents._files import as_json, check_writable, claim, unused, write_files
from sdsp_agents._overrides import parse_assignments
from sdsp_agents.cli import INTERRUPTED
from sdsp_gym import Problem
from sdsp_gym._checks import InputError, brief, whole
from sdsp_gym._presets import preset_problem

PARTS = ("n", "poisson", "arrival", "wait")
DEFAULT_SEEDS = ["0-4"]
MAX_WORKERS = 1024


def _problem(flags: Namespace, env: str | None, trained_on: Problem | None = None) -> Problem:
    """The id's problem, or else the one a model was trained on, with the parts that the flags replace."""
    parts = {key: getattr(flags, key) for key in PARTS if getattr(flags, key) is not None}
    if env is None and trained_on is not None:
        resized = {"n": None, "poisson": None} if parts.keys() & {"n", "poisson"} else {}
        return Problem(**vars(trained_on) | resized | parts)
    return preset_problem("SDSP-v0" if env is None else env, **parts)


def _train(flags: Namespace) -> int:
    from sdsp_agents._training import train
    from sdsp_agents._words import grade_text

    run = train(
        _problem(flags, flags.env),
        "ppo" if flags.algo is None else flags.algo.lower(),
        observation="state" if flags.observation is None else flags.observation,
        seed=flags.seed,
        steps=flags.steps,
        settings=parse_assignments(flags.set or []),
        sb3_defaults=flags.sb3_defaults,
        out=flags.out,
        tensorboard=flags.tensorboard,
    )
    print(f"\n{grade_text(run.result)}\n\nReport: {run.folder / 'report.html'}")
    return INTERRUPTED if run.result["cut_short"] else 0


def _grade(flags: Namespace) -> int:
    from sdsp_agents._grading import grade
    from sdsp_agents._runs import RESULT, load_run

    path: Path = flags.path.parent if flags.path.name == RESULT else flags.path
    if not path.exists() and Path(f"{path}.zip").exists():  # as SB3's load does
        path = Path(f"{path}.zip")
    if not path.exists():
        raise InputError(f"{path} does not exist. Give a run folder or an SB3 model's zip file.")
    policy: Any
    if path.is_dir():
        if flags.vec_normalize is not None:
            raise InputError("A run folder's agent takes raw observations. Leave out --vec-normalize.")
        policy = load_run(path)
        problem = _problem(flags, flags.env, policy.problem)
    else:
        require("train", "Opening an SB3 model")
        from sdsp_agents._models import Model

        policy = Model(path, flags.vec_normalize)
        problem = _problem(flags, flags.env, Problem(**policy.sdsp_problem) if policy.sdsp_problem else None)
        if not policy.sdsp_problem and all(getattr(flags, key) is None for key in ("env", *PARTS)):
            print("The model does not record its problem, so it is graded on SDSP-v0. Name another with --env.")
        if policy.statistics:
            print(f"Normalising observations with {policy.statistics}.")
    out = flags.out or unused(Path("runs", f"{path.resolve().stem}-grade"))
    print(f"{grade(problem, policy, observation=flags.observation, out=out)}\n\nReport: {out / 'report.html'}")
    return 0


def _solve(flags: Namespace) -> int:
    from sdsp_agents._solving import is_replaceable, solution_picture, solution_result, solution_text
    from sdsp_baselines._refinement import check_tolerance
    from sdsp_baselines._solve import optimum

    problem, to_screen = _problem(flags, flags.env), flags.json == Path("-")
    if flags.plot and (flags.plot.suffix.lower() != ".png" or flags.plot == flags.json):
        raise InputError(f"--plot writes a PNG. Give it a name of its own that ends in .png, not {flags.plot}.")
    for path in (flags.plot, None if to_screen else flags.json):
        if path and path.exists() and not is_replaceable(path):
            raise InputError(f"{path} already exists, and `sdsp solve` did not write it. Choose another name.")
        if path:
            check_writable(path.parent)
    solution = optimum(problem, check_tolerance(flags.tolerance))
    result = solution_result(solution)
    print(as_json(result).decode().rstrip() if to_screen else solution_text(result))
    if flags.json and not to_screen:
        write_files(flags.json.parent, {flags.json.name: as_json(result)})
    if flags.plot:
        write_files(flags.plot.parent, {flags.plot.name: solution_picture(solution, result)})
    return 0


def _listed(values: list[str]) -> list[str]:
    """Values may be parted by commas as well as spaces."""
    return [part for value in values for part in value.split(",") if part] or [""]


def _seeds(texts: list[str]) -> list[int]:
    from sdsp_agents._plans import MAX_RUNS

    seeds: list[int] = []
    for text in _listed(texts):
        match = re.fullmatch(r"([0-9]{1,10})(?:-([0-9]{1,10}))?", text.strip())
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 1 <= len(span) <= MAX_RUNS:
            raise InputError(
                f"Seeds are whole numbers or rising ranges of up to {MAX_RUNS:,}, such as 0-4; got {brief(text)}."
            )
        seeds += span
    return seeds


def _sweep(flags: Namespace) -> int:
    from sdsp_agents._plans import PLAN, Plan, grid
    from sdsp_agents._study import SEEDS, study
    from sdsp_agents._summary import summary_text
    from sdsp_agents._sweep import sweep
    from sdsp_agents._training import with_steps
    from sdsp_agents._workers import usable_cores

    given = [key for key in ("env", *PARTS, "algo", "observation", "steps", "set") if getattr(flags, key) is not None]
    given += ["sb3-defaults"] * flags.sb3_defaults
    seeds = _seeds(flags.seeds or DEFAULT_SEEDS)
    plan: Plan | None = None
    if flags.study:
        if given:
            raise InputError(f"--study has its own problems and settings. Leave out --{given[0]}.")
        plan = study(seeds if flags.seeds else SEEDS)
    elif given or flags.seeds or not (flags.out / PLAN).exists():
        plan = grid(
            [_problem(flags, env) for env in _listed(flags.env or ["SDSP-v0"])],
            [algo.lower() for algo in _listed(flags.algo or ["ppo"])],
            _listed(flags.observation or ["state"]),
            seeds,
            sb3_defaults=flags.sb3_defaults,
            overrides=with_steps(parse_assignments(flags.set or []), flags.steps),
        )
    workers = usable_cores() if flags.workers is None else whole("workers", flags.workers, 1, MAX_WORKERS)
    summary = sweep(flags.out, plan, workers=workers, scheduler=flags.scheduler, extend=flags.extend)
    print(f"\n{summary_text(summary)}\n\nReport: {flags.out / 'report.html'}")
    if failed := sum(cell["failed"] for cell in summary["cells"]):
        print(f"{failed} of {len(summary['runs'])} runs failed. The same command tries them again.")
    return 1 if failed else 0


def _paper(flags: Namespace) -> int:
    from sdsp_agents._paper_report import PAPER_FILES, paper_files, paper_text
    from sdsp_agents._runs import FILES
    from sdsp_baselines._paper import recompute

    with claim(flags.out or unused(Path("runs", "paper")), (*FILES, *PAPER_FILES)) as folder:
        found = recompute()
        write_files(folder, paper_files(found))
    print(f"{paper_text(found)}\n\nReport, with the figures: {folder / 'report.html'}")
    return 0


COMMANDS = {"train": _train, "grade": _grade, "solve": _solve, "sweep": _sweep, "paper": _paper}
