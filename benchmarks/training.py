"""Default training against SB3's defaults and the fitted learner, the environment's share, and a second worker."""

from __future__ import annotations

import tempfile
import time
from functools import partial

from common import compare, heading, in_new_process, machine, seconds
from sdsp_agents.learners import new_job, new_learner
from sdsp_gym import Problem

STOCK = """
import gymnasium as gym, stable_baselines3 as sb3
sb3.PPO("MlpPolicy", gym.make("sdsp_gym:SDSP-v0"), seed=0, device="cpu").learn(50_000)
"""
peaks: list[float] = []


def sdsp(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        elapsed, memory, _ = in_new_process("-m", "sdsp_agents", *arguments, "--out", folder)
    peaks.append(memory)
    return elapsed


def environment_share() -> float:
    learner, spent = new_learner(new_job(Problem(n=20))), []
    step = learner.env.step

    def timed(actions: object) -> object:
        start = time.perf_counter()
        result = step(actions)
        spent.append(time.perf_counter() - start)
        return result

    learner.env.step = timed
    total = seconds(lambda: learner.learn(lambda steps: True))
    return sum(spent) / total


if __name__ == "__main__":
    print(machine())
    heading("measure", "ours", "peer", "ratio (range)", "target")
    name = "seconds for all of `sdsp train`, against 50,000 steps of SB3's default PPO"
    default = partial(sdsp, "train")
    compare(name, default, lambda: in_new_process("-c", STOCK)[0], "under 1", 3)
    memory = max(peaks)
    peaks.clear()
    for observation, target in (("state", "1.5 or less"), ("history", "3 or less")):
        name = f"seconds for all of `sdsp train --algo fitted --observation {observation}`, against `sdsp train`"
        compare(name, partial(sdsp, "train", "--algo", "fitted", "--observation", observation), default, target, 3)
    fitted_memory = max(peaks[::2])
    one, two = (partial(sdsp, "sweep", "--seeds", "0-3", "--workers", workers) for workers in "12")
    compare("seconds for a sweep of 4 default runs with one worker, against two", one, two, "1.6 or more", 1)
    print(f"\n`sdsp train` peaks at {memory:.0f} MB (target: under 1,500).")
    print(f"With `--algo fitted` it peaks at {fitted_memory:.0f} MB (target: under 1,000).")
    print(f"The environment and its adapter take {environment_share():.1%} of learning time (target: under 10%).")
