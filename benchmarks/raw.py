"""The speed of observation="raw", against a plain NumPy draw of every candidate that builds the same tables.

Both go through whole episodes, with a table at every decision. The peer only builds them. The environment is also
stepped, and shows each episode's last table twice, as Gymnasium asks.
"""

from __future__ import annotations

import time
from functools import partial

import gymnasium as gym
import numpy as np

from common import compare, heading, in_new_process, machine
from sdsp_gym import Problem, sample_paths

CELLS = 4_000_000  # candidates in each measurement
MEMORY = """
import gymnasium as gym, numpy as np
envs = gym.make_vec("sdsp_gym:SDSP-v0", 1024, n=512, observation="raw")
envs.reset(seed=0)
for _ in range({steps}):
    envs.step(np.ones(1024, dtype=int))
"""


def plain_tables(problem: Problem, rng: np.random.Generator, episodes: int) -> np.ndarray:
    """The observations of all decisions, for uniform arrivals and exponential waits with rate 5."""
    totals = np.full(episodes, problem.n) if problem.n else rng.poisson(problem.poisson, episodes)
    shape = (episodes, totals.max())
    exists = np.arange(shape[1]) < totals[:, None]
    arrival = np.sort(np.where(exists, rng.random(shape), 1.5), axis=1)
    leaves = np.minimum(arrival + rng.exponential(0.2, shape), 1)
    quality = np.where(exists, rng.random(shape), -1)
    best_so_far = np.maximum.accumulate(quality, axis=1)

    episode, who = (quality == best_so_far).nonzero()  # only records are looked up
    now = leaves[episode, who]
    if not problem.warning:
        came = arrival[episode, who]
        looks = ((now - came) / problem.review).astype(int) + 1 + (now == 1)
        number = np.arange(looks.sum()) - np.repeat(np.cumsum(looks) - looks, looks)
        episode = episode.repeat(looks)
        who = who.repeat(looks)
        now = np.minimum(came.repeat(looks) + number * problem.review, 1)
    shifted = arrival + 2 * np.arange(episodes)[:, None]
    count = np.searchsorted(shifted.ravel(), now + 2 * episode, "right") - shape[1] * episode
    decides = best_so_far[episode, count - 1] == quality[episode, who]
    episode, who, now, count = (column[decides] for column in (episode, who, now, count))

    seen = np.arange(shape[1]) < count[:, None]
    order = np.argsort(np.where(seen, -quality[episode], 1), axis=1)
    inverse_rank = np.empty(order.shape, dtype=np.float32)
    np.put_along_axis(inverse_rank, order, 1 / np.arange(1, shape[1] + 1, dtype=np.float32), axis=1)
    departure = leaves[episode]
    has_left = seen & (departure <= now[:, None])

    first = 1 if problem.warning else 2
    observations = np.zeros((now.size, first + 5 * problem.number.most), dtype=np.float32)
    observations[:, 0] = now
    if not problem.warning:
        observations[:, 1] = now - arrival[episode, who]
        has_left[np.arange(now.size), who] = now == 1
    tables = observations[:, first:].reshape(now.size, -1, 5)[:, : shape[1]]
    tables[..., 0] = seen
    tables[..., 1] = arrival[episode] * seen
    tables[..., 2] = has_left
    tables[..., 3] = departure * has_left
    tables[..., 4] = inverse_rank * seen
    return observations


def check_peer(problem: Problem) -> None:
    """It must build as many tables as we do, with the same sums."""
    episodes = int(400_000 / problem.size)
    ours = sample_paths(problem, episodes, "raw", seed=0).observations
    theirs = plain_tables(problem, np.random.default_rng(0), episodes)
    sums = [[part[:, -column::-5].sum(dtype=float) for column in range(1, 6)] for part in (ours, theirs)]
    np.testing.assert_allclose(*sums, rtol=0.1)
    np.testing.assert_allclose(ours.shape, theirs.shape, rtol=0.1)


def plain(problem: Problem) -> float:
    """Episodes a second, in blocks that fit the processor's cache."""
    rng = np.random.default_rng(0)
    block = int(30_000 / problem.size / (1 if problem.warning else 4))
    blocks = int(CELLS / problem.size / block / (1 if problem.warning else 4))
    start = time.process_time()
    for _ in range(blocks):
        plain_tables(problem, rng, block)
    return blocks * block / (time.process_time() - start)


def vector(problem: Problem, copies: int) -> float:
    """Episodes a second, each played to its last decision."""
    envs = gym.make_vec("sdsp_gym:SDSP-v0", copies, observation="raw", **problem.to_dict())
    reject = np.zeros(copies, dtype=np.int64)
    envs.reset(seed=0)
    episodes = 0
    start = time.process_time()
    while episodes < CELLS / problem.size / (1 if problem.warning else 4):
        episodes += np.count_nonzero(envs.step(reject)[2])
    return episodes / (time.process_time() - start)


if __name__ == "__main__":
    print(machine())
    heading("measure", "ours", "peer", "ratio (range)")
    for name, problem, copies in (
        ("n = 20", Problem(n=20), 1024),
        ("n = 20", Problem(n=20), 4096),
        ("n = 100", Problem(n=100), 1024),
        ("n = 512", Problem(n=512), 256),
        ("a Poisson mean of 10", Problem(poisson=10), 1024),
        ("n = 20 and no warning", Problem(n=20, warning=False), 1024),
    ):
        check_peer(problem)
        label = f"episodes a second with raw observations, {name}, {copies:,} copies"
        compare(label, partial(vector, problem, copies), partial(plain, problem))
    long, short = (partial(in_new_process, "-c", MEMORY.format(steps=steps)) for steps in (1000, 100))
    compare(
        "peak MB with 1,024 copies of n = 512 over 1,000 steps, against 100", lambda: long()[1], lambda: short()[1], 1
    )
