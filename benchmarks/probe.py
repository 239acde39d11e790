"""What a probe and the callback cost, and how often a probe's standard error covers the truth."""

from __future__ import annotations

import sys
from functools import partial

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from common import compare, heading, machine, seconds
from sdsp_agents import RegretCallback
from sdsp_agents.learners import new_job, new_learner
from sdsp_baselines import Probe, evaluate, from_observations, solve
from sdsp_gym import Problem

MEASUREMENTS = 100
SEEDS = 400


def chances(network: torch.nn.Module, observations: np.ndarray, *, sample: bool) -> torch.Tensor:
    """In batches whose activations stay in the processor's cache, as `evaluate` asks."""
    with torch.no_grad():
        logits = torch.cat([network(batch) for batch in torch.as_tensor(observations).split(2048)])
    lead = logits[:, 1] - logits[:, 0]
    return lead.sigmoid() if sample else lead > 0


def trained(probe: Probe) -> torch.nn.Module:
    """A 64 x 64 network, after a short descent on the probe's gradient."""
    torch.manual_seed(0)
    linear, tanh = torch.nn.Linear, torch.nn.Tanh
    network = torch.nn.Sequential(
        linear(probe.observations.shape[1], 64), tanh(), linear(64, 64), tanh(), linear(64, 2)
    )
    optimiser = torch.optim.Adam(network.parameters(), 0.01)
    for _ in range(100):
        accept = network(torch.as_tensor(probe.observations)).softmax(dim=1)[:, 1]
        optimiser.zero_grad()
        accept.backward(torch.as_tensor(probe.measure(accept).gradient))
        optimiser.step()
    return network


def against_evaluate(env_id: str) -> None:
    problem = gym.make(env_id).unwrapped.problem
    network = trained(Probe(problem, episodes=500))
    probe = Probe(problem)
    for sample, kind in ((False, "greedy"), (True, "sampling")):

        def measure(sample: bool = sample) -> None:
            probe.measure(chances(network, probe.observations, sample=sample))

        exact = partial(evaluate, problem, from_observations(network, sample=sample), progress=False)
        exact()  # the optimum is solved once, for both
        name = f"seconds for a measurement on `{env_id}`, {kind}, against `evaluate`"
        compare(name, partial(seconds, measure), partial(seconds, exact), rounds=5)


def tuned_run(net_arch: list[int], *, watched: bool) -> float:
    learner = new_learner(new_job(Problem(n=20), overrides={"net_arch": net_arch}))
    if watched:
        learn = learner.model.learn
        callback = RegretCallback(every=learner.settings["steps"] // (MEASUREMENTS - 1))
        learner.model.learn = lambda steps, _, **options: learn(steps, callback, **options)
    return seconds(lambda: learner.learn(lambda steps: True))


def stock_run(*, watched: bool) -> float:
    callback: BaseCallback | None = RegretCallback(every=51_200 // (MEASUREMENTS - 1)) if watched else None
    model = PPO("MlpPolicy", gym.make("SDSP-v0"), gamma=1.0, seed=0, device="cpu")
    return seconds(lambda: model.learn(51_200, callback))


def speed() -> None:
    heading("measure", "ours", "peer", "ratio (range)")
    for env_id in ("SDSP-v0", "SDSP-Poisson-v0", "SDSP-Patience-v0"):
        against_evaluate(env_id)
    runs = {
        "`sdsp train`'s PPO": partial(tuned_run, [32, 32]),
        "the same with a 64 x 64 network": partial(tuned_run, [64, 64]),
        "51,200 steps of SB3's default PPO": stock_run,
    }
    for name, run in runs.items():
        label = f"seconds to learn with {MEASUREMENTS} of the callback's measurements, against none: {name}"
        compare(label, partial(run, watched=True), partial(run, watched=False), rounds=2)


def coverage() -> None:
    """Of policies near the optimum: their boundary is a little late, or they err in a rare state."""
    problem = Problem(n=20)
    best = solve(problem)
    policies = {
        f"accepts only with an advantage over {margin:g}": lambda t, k, *, margin=margin: best.advantage(t, k) > margin
        for margin in (0.01, 0.003, 0.001, 0.0003, 0.0001)
    }
    for start in (0.6, 0.7, 0.75):
        policies[f"also accepts with k ≤ 5 after t = {start:g}"] = lambda t, k, *, start=start: (
            best.policy(t, k) | ((k <= 5) & (t > start))
        )
    found: dict[str, list] = {name: [] for name in policies}
    for seed in range(SEEDS):
        probe = Probe(problem, seed=seed)
        t, share = probe.observations.T.astype(float)
        for name, policy in policies.items():
            measured = probe.measure(policy(t, np.rint(20 * share)))
            found[name].append((measured.regret, measured.regret_stderr))
    heading("the optimum, but it", "regret", "median standard error, over the regret", "within two standard errors")
    for name, policy in policies.items():
        exact = evaluate(problem, policy, tolerance=4e-9, progress=False).regret
        regrets, errors = np.transpose(found[name])
        covered = np.mean(np.abs(regrets - exact) <= 2 * errors)
        print(f"| {name} | {exact:.1e} | {np.median(errors) / exact:.2f} | {covered:.0%} |", flush=True)


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(machine())
    for part in sys.argv[1:] or ("speed", "coverage"):
        {"speed": speed, "coverage": coverage}[part]()
