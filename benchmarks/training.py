"""Training against SB3's defaults, the fitted learner and its network, the environment's share, and a second worker."""

from __future__ import annotations

import tempfile
import time
import timeit
from functools import partial

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from common import compare, heading, in_new_process, machine, print_row, seconds
from sdsp_agents.learners import new_job, new_learner
from sdsp_agents.learners.fitted.perceptron import backward, forward, new_layers
from sdsp_gym import Problem

STOCK = """
import gymnasium as gym, stable_baselines3 as sb3
sb3.PPO("MlpPolicy", gym.make("sdsp_gym:SDSP-v0"), seed=0, device="cpu").learn(50_000)
"""


def sdsp(arguments: str) -> tuple[float, float]:
    """Wall seconds, and peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        return in_new_process("-m", "sdsp_agents", *arguments.split(), "--out", folder)[:2]


def compare_commands() -> tuple[float, float]:
    """Each of three rounds runs every command once. Returns the peak memory of PPO, and of the fitted learners."""
    fitted = [f"train --algo {algo}{flag}" for algo in ("fqi", "fitted") for flag in ("", " --observation history")]
    stock, runs = [], []
    for _ in range(3):
        stock.append(in_new_process("-c", STOCK)[0])
        runs.append([sdsp(command) for command in ("train", *fitted)])
    (default, *times), (memory, *peaks) = np.transpose(runs)  # each is [command, round]
    name = "seconds for `sdsp train`, against 50,000 steps of SB3's default PPO"
    print_row(name, list(zip(default, stock, strict=True)))
    for command, own in zip(fitted, times, strict=True):
        print_row(f"seconds for `sdsp {command}`, against `sdsp train`", list(zip(own, default, strict=True)))
    return memory.max(), np.max(peaks)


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


def compare_gradients(batch: int) -> None:
    """The fitted learner's network in NumPy against the same in torch, each on one thread."""
    rng = np.random.default_rng(0)
    x = np.vstack([rng.normal(size=(2, batch)), np.ones(batch)]).astype(np.float32)
    layers = new_layers(x[:-1], [32, 16, 16, 2], rng)
    linear = [torch.nn.Linear(layer.shape[1] - 1, len(layer)) for layer in layers]
    network = torch.nn.Sequential(*[part for one in linear for part in (one, torch.nn.SiLU())][:-1])
    rows = torch.tensor(x[:-1].T.copy())

    def ours() -> list[np.ndarray]:
        output, inputs, slopes = forward(layers, "silu", x)
        return [error @ seen.T for error, seen in zip(backward(layers, slopes, output), inputs, strict=True)]

    def theirs() -> None:
        network.zero_grad()
        output = network(rows)
        output.backward(output.detach())

    name = f"milliseconds for a gradient of the fitted learner's network on {batch:,} states, against torch"
    with threadpool_limits(1):
        compare(name, *(partial(timeit.timeit, one, number=1000) for one in (ours, theirs)))


if __name__ == "__main__":
    print(machine())
    heading("measure", "ours", "peer", "ratio (range)")
    memory, fitted_memory = compare_commands()
    one, two = (sdsp(f"sweep --seeds 0-3 --workers {workers}")[0] for workers in (1, 2))
    print_row("seconds for a sweep of 4 default runs with one worker, against two", [(one, two)])
    for batch in (256, 1024):
        compare_gradients(batch)
    print(f"\n`sdsp train` peaks at {memory:.0f} MB.")
    print(f"With `fqi` or `fitted` it peaks at {fitted_memory:.0f} MB.")
    print(f"The environment and its adapter take {environment_share():.1%} of learning time.")
