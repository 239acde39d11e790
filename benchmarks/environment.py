"""The environment's speed. Actions are fair coins, and only decisions count, never the idle steps of autoreset."""

from __future__ import annotations

import time
from functools import partial

import gymnasium as gym
import numpy as np

from common import compare, draw_every_candidate, heading, in_new_process, machine, seconds

MEMORY = """
import gymnasium as gym, numpy as np
envs = gym.make_vec("sdsp_gym:SDSP-v0", 4096, n=10**9)
envs.reset(seed=0)
for _ in range({steps} // 4096):
    envs.step(np.zeros(4096, dtype=int))
"""


def single(env_id: str, **arguments: object) -> float:
    env, actions = gym.make(env_id, **arguments), np.random.default_rng(0).integers(0, 2, 100_000).tolist()
    env.reset(seed=0)
    start = time.perf_counter()
    for action in actions:
        _, _, terminated, truncated, _ = env.step(action)
        if terminated or truncated:
            env.reset()
    return len(actions) / (time.perf_counter() - start)


def vector(env_id: str, size: int, steps: int, accept: float = 0.5, **arguments: object) -> tuple[float, float]:
    """Decisions and episodes a second."""
    envs = gym.make_vec(env_id, size, vectorization_mode="vector_entry_point", **arguments)
    actions = (np.random.default_rng(0).random((64, size)) < accept).astype(np.int64)
    envs.reset(seed=0)
    start, episodes = time.perf_counter(), 0
    for step in range(steps):
        _, _, terminated, truncated, _ = envs.step(actions[step % 64])
        episodes += np.count_nonzero(terminated | truncated)
    elapsed = time.perf_counter() - start
    return (steps * size - episodes) / elapsed, episodes / elapsed


def decisions(env_id: str, size: int, steps: int, **arguments: object) -> float:
    return vector(env_id, size, steps, **arguments)[0]


def compare_steps(name: str, ours: dict, theirs: dict) -> None:
    """One environment, and native vectors of two sizes. Each side is `env_id` and other arguments of `gym.make`."""
    compare(f"steps a second {name}", partial(single, **ours), partial(single, **theirs))
    for size, steps in ((64, 5000), (4096, 600)):
        sides = (partial(decisions, size=size, steps=steps, **side) for side in (ours, theirs))
        compare(f"the same, native vector of {size:,}", *sides)


def random_numbers() -> None:
    poisson = {"env_id": "sdsp_gym:SDSP-Poisson-v0"}
    for env_id in ("SDSP-Mixed-v0", "SDSP-Geometric-v0"):
        compare_steps(f"on `{env_id}`, against `SDSP-Poisson-v0`", {"env_id": f"sdsp_gym:{env_id}"}, poisson)
    wide, same_mean = poisson | {"candidates": "randint(1, 1e9)"}, poisson | {"poisson": 5e8}
    compare_steps("with 1 to 10^9 candidates, against a Poisson number with that mean", wide, same_mean)


def whole_episodes(n: int, rate: float) -> float:
    """Episodes a second, each played to its last decision."""
    return vector("sdsp_gym:SDSP-v0", 4096, 500, accept=0, n=n, wait=f"exponential(rate={rate})")[1]


if __name__ == "__main__":
    print(machine())
    heading("measure", "ours", "peer", "ratio (range)")
    for env_id in ("SDSP-v0", "SDSP-NoWarning-v0", "SDSP-Patience-v0", "SDSP-Hires-v0"):
        compare_steps(f"on `{env_id}`", {"env_id": f"sdsp_gym:{env_id}"}, {"env_id": "CartPole-v1"})
    random_numbers()
    compare(
        "episodes a second at n = 1000, against drawing every candidate",
        partial(whole_episodes, 1000, 1),
        lambda: 20_000 / seconds(partial(draw_every_candidate, 1000, 1, 20_000)),
    )
    compare(
        "seconds an episode at n = 10^9, against n = 20",
        lambda: 1 / whole_episodes(10**9, 5),
        lambda: 1 / whole_episodes(20, 5),
    )
    long, short = (partial(in_new_process, "-c", MEMORY.format(steps=steps)) for steps in (10**8, 10**6))
    compare("peak MB at n = 10^9 over 10^8 steps, against 10^6", lambda: long()[1], lambda: short()[1], 1)
