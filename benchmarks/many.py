"""The speed and memory of `SDSP-Many-v0`. Actions are fair coins, and only decisions count."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from common import compare, heading, in_new_process, machine, print_row, seconds
from environment import single

COPIES = 1024
# Each problem's stock of episodes runs out about once in this many steps, so fewer would miss most of the cost.
STEPS = 10_000
TURNS = 20
ACTIONS = np.random.default_rng(0).integers(0, 2, (64, COPIES))
MEMORY = """
import gymnasium as gym, numpy as np, sdsp_gym
envs = gym.make_vec("SDSP-Many-v0", 1024, problems=sdsp_gym.many_problems({count}))
envs.reset(seed=0)
for _ in range(6000):
    envs.step(np.ones(1024, dtype=int))
"""


def started(env_id: str) -> Any:
    envs = gym.make_vec(f"sdsp_gym:{env_id}", COPIES)
    envs.reset(seed=0)
    return envs


def play(envs: Any, steps: int) -> tuple[int, float]:
    """Decisions, and seconds."""
    start = time.process_time()
    ended = sum(np.count_nonzero(envs.step(ACTIONS[step % 64])[2]) for step in range(steps))
    return steps * COPIES - ended, time.process_time() - start


def rates(ours: Callable[[int], tuple[int, float]], peer: Callable[[int], tuple[int, float]]) -> tuple[float, float]:
    """Decisions a second of each over `STEPS` steps, taken in short turns so that drift hits them alike."""
    decisions, elapsed = np.sum([(ours(STEPS // TURNS), peer(STEPS // TURNS)) for _ in range(TURNS)], axis=0).T
    return tuple(decisions / elapsed)


def with_curriculum(envs: Any, steps: int) -> tuple[int, float]:
    parts = []
    for _ in range(steps // 100):
        envs.weights = envs.weights
        parts.append(play(envs, 100))
    return tuple(np.sum(parts, axis=0))


if __name__ == "__main__":
    print(machine())
    heading("measure", "ours", "peer", "ratio (range)")
    many, one = (partial(started, env_id) for env_id in ("SDSP-Many-v0", "SDSP-v0"))
    compare("seconds to make and reset 1,024 copies", partial(seconds, many), partial(seconds, one), 1)
    envs = many()
    sides = (partial(play, envs), partial(play, one()))
    print_row(f"decisions a second, in their first {STEPS:,} steps", [rates(*sides)])
    print_row("the same, from then on", [rates(*sides) for _ in range(5)])
    print_row("the same, with new weights every 100 steps", [rates(partial(with_curriculum, envs), sides[1])])
    compare("steps a second in one environment", *(partial(single, x) for x in ("SDSP-Many-v0", "SDSP-v0")), 3)
    larger, default = (partial(in_new_process, "-c", MEMORY.format(count=count)) for count in (20_480, 2048))
    compare("peak MB with 20,480 problems, against the default 2,048", lambda: larger()[1], lambda: default()[1], 1)
