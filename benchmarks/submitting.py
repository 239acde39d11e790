"""What `task.submit` costs for a 64 x 64 network in suite 2's family `reviews`, against `patience`.

Each is timed twice: with nothing remembered of its problem, and again as at a second budget. With --regrade it also
grades each policy to 1e-5, which is slow, and says how far that moves its score.
"""

from __future__ import annotations

import argparse
import copy
import sys
import tempfile
import time
from collections import defaultdict
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO

from common import heading, machine
from sdsp_agents import Task, grade, score, tasks
from sdsp_agents.scoring.score import score_of
from sdsp_baselines import from_observations, solve
from sdsp_baselines.evaluation import THRESHOLDS
from sdsp_gym import Problem, draw_problem

FAMILIES = ("reviews", "patience")
SETTINGS = {"gamma": 1.0, "n_steps": 8, "batch_size": 1024, "n_epochs": 4, "learning_rate": 5e-3, "gae_lambda": 0.3}


def policies(problem: Problem, seed: int) -> dict[str, Any]:
    task = Task(problem, steps=10**6, seed=seed)
    model = PPO("MlpPolicy", task.make_sb3(256), seed=seed, ent_coef=0.01, device="cpu", **SETTINGS)
    actor = torch.nn.Sequential(model.policy.mlp_extractor.policy_net, model.policy.action_net)
    networks = {"untrained": copy.deepcopy(actor)}
    model.learn(100_000)
    networks["trained by PPO"] = copy.deepcopy(actor)
    found = {}
    for name, network in networks.items():
        found[f"{name}, greedy"] = from_observations(network)
        found[f"{name}, sampling"] = from_observations(network, sample=True)
    return found | {"fitted to the optimum, greedy": from_observations(imitator(actor, task, problem))}


def imitator(actor: torch.nn.Module, task: Task, problem: Problem) -> torch.nn.Module:
    """A small regret is the hardest to get to a percent, and this is the quick way to one."""
    seen = task.paths(decisions=200_000).observations
    actions, _ = solve(problem, progress=False).policy.predict(seen)
    optimiser = torch.optim.Adam(actor.parameters())
    for rate in np.linspace(0.02, 0, 2000):
        rows = np.random.randint(len(seen), size=512)  # noqa: NPY002
        optimiser.param_groups[0]["lr"] = rate
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(actor(torch.tensor(seen[rows])), torch.tensor(actions[rows])).backward()
        optimiser.step()
    return actor


def forget() -> None:
    for name, module in list(sys.modules.items()):
        for thing in vars(module).values() if name.startswith("sdsp_baselines") else ():
            if hasattr(thing, "cache_clear"):
                thing.cache_clear()


def submit_seconds(family: str, seed: int, policy: Any) -> float:
    """Of the processor. The loop is left before it writes its report."""
    with tempfile.TemporaryDirectory() as out:
        loop = tasks("timed", out=out, suite=2, family=family, steps=100, seeds=seed, progress=False)
        task = next(loop)
        start = time.process_time()
        task.submit(policy)
        seconds = time.process_time() - start
        loop.close()
    return seconds


def score_moves(problem: Problem, policy: Any) -> float:
    result = grade(problem, policy).result
    zero = min(one["regret"] for one in result["baselines"] if one["key"] in THRESHOLDS)
    return abs(score(problem, policy) - score_of(result["regret"], zero))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--regrade", action="store_true")
    flags = parser.parse_args()
    torch.set_num_threads(1)
    print(machine())

    submit_seconds("plain", 0, lambda t, k: t > 0.5)  # which imports all that is needed
    seconds = defaultdict(list)
    moves = []
    for seed in flags.seeds:
        for family in FAMILIES:
            problem = draw_problem(family, seed)
            for name, policy in policies(problem, seed).items():
                forget()
                for when in ("first", "again"):
                    seconds[name, when].append(submit_seconds(family, seed, policy))
                if flags.regrade:
                    moves.append(score_moves(problem, policy))

    heading("network", "submitted", "`reviews`, mean s", "`patience`, mean s", "ratio (range over seeds)")
    for (name, when), found in seconds.items():
        ours, peer = np.reshape(found, (-1, len(FAMILIES))).T
        ratio = f"{ours.sum() / peer.sum():.1f} ({min(ours / peer):.1f} to {max(ours / peer):.1f})"
        print(f"| {name} | {when} | {ours.mean():.1f} | {peer.mean():.1f} | {ratio} |")
    if moves:
        print(f"\nA grade to 1e-5 moves a score by at most {max(moves):.1e}.")
