"""The solver's speed against simulation, and its time and memory as the number of candidates grows."""

from __future__ import annotations

from functools import partial

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

from common import compare, draw_every_candidate, heading, in_new_process, machine, seconds
from sdsp_agents import grade
from sdsp_baselines import from_observations, solve
from sdsp_baselines.audit import audited
from sdsp_baselines.solver.solution import _values_of
from sdsp_gym import Problem

SCALING = """
import time
from sdsp_baselines import solve
from sdsp_gym import Problem
problem = Problem(**{parts!r})
start = time.perf_counter()
solution = solve(problem)
solved = time.perf_counter()
solution.policy(0.5, 1)
print(f"{{solved - start:.2g}} | {{time.perf_counter() - solved:.2g}} | {{solution.error:.0e}}", end="")
"""


def solve_afresh(problem: Problem) -> None:
    _values_of.cache_clear()
    solve(problem)


def audit(problem: Problem, policy: object) -> None:
    with audited(problem, policy):
        pass


def any_number() -> None:
    """The first two are `SDSP-Mixed-v0` and `SDSP-Geometric-v0`. The others grow tenfold, up to the solver's limit."""
    heading("candidates", "value, s", "table of all states, s", "error", "peak MB")
    growing = (text for most in (100, 1000, 10_000) for text in (f"[4, {most}]", f"randint(1, {most + 1})"))
    for candidates in ("[4, 24]", "geom(p=0.1)", *growing):
        _, memory, output = in_new_process("-c", SCALING.format(parts={"candidates": candidates}))
        print(f"| `{candidates}` | {output} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    print(machine())
    heading("measure", "ours", "peer", "ratio (range)")
    for n, rate, episodes in ((20, 5, 200_000), (1000, 1, 50_000)):
        compare(
            f"seconds to solve n = {n}, against {episodes:,} simulated episodes",
            partial(seconds, partial(solve_afresh, Problem(n=n, wait=f"exponential(rate={rate})"))),
            partial(seconds, partial(draw_every_candidate, n, rate, episodes)),
        )
    peers = {"NoWarning": (5, {"review": 0.05}), "Patience": (None, {"review": 0.05}), "Hires": (5, {"hires": 3})}
    problems = {name: gym.make(f"SDSP-{name}-v0").unwrapped.problem for name in peers}
    for name, (rate, rules) in peers.items():
        compare(
            f"seconds to solve `SDSP-{name}-v0`, against 200,000 simulated episodes",
            partial(seconds, partial(solve_afresh, problems[name])),
            partial(seconds, partial(draw_every_candidate, 20, rate, 200_000, **rules)),
        )
    for name, part, value in (
        *((name, "n", 200) for name in peers),
        ("Hires", "hires", 30),
        *((name, "review", 0.005) for name in ("NoWarning", "Patience")),
    ):
        larger = Problem(**problems[name].to_dict() | {part: value})
        one, other = (partial(seconds, partial(solve_afresh, problem)) for problem in (larger, problems[name]))
        compare(f"seconds to solve `SDSP-{name}-v0` with `{part}={value}`, against the id unchanged", one, other, 3)
    network = np.random.default_rng(0).normal(size=(2, 32)), np.random.default_rng(1).normal(size=(32, 2))
    for name, policy in (
        ("a function", lambda t, k: k >= 10),
        ("a NumPy network", from_observations(lambda x: np.tanh(x @ network[0]) @ network[1])),
        ("PPO in 25 environments", PPO("MlpPolicy", make_vec_env("SDSP-v0", 25), seed=0, device="cpu")),
    ):
        checks, whole = (partial(seconds, partial(work, Problem(n=20), policy)) for work in (audit, grade))
        compare(f"seconds to audit {name}, against all of `grade`", checks, whole)
    heading("n", "wait", "value, s", "table of all states, s", "error", "peak MB")
    for wait in ("exponential(rate=5)", "fixed(0.1)"):
        for n in (20, 200, 2000, 10_000):
            _, memory, output = in_new_process("-c", SCALING.format(parts={"n": n, "wait": wait}))
            print(f"| {n:,} | `{wait}` | {output} | {memory:.0f} |", flush=True)
    any_number()
