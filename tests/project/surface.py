"""Describe the public surface, and play seeded episodes. tests/data/released.json holds this of every release."""

import argparse
import dataclasses
import inspect

import gymnasium as gym
import numpy as np

import sdsp_agents
import sdsp_baselines
import sdsp_gym
from sdsp_agents import settings


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in found
        if not p.name.startswith("_")
    ]


def members(kind):
    """The public methods, properties and fields that our own classes give it."""
    own = [vars(base) for base in kind.__mro__ if base.__module__.startswith("sdsp_")]
    found = {name: parameters(x) if inspect.isfunction(x) else None for part in own for name, x in part.items()}
    found |= {field.name: None for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else {}
    return {name: x for name, x in found.items() if not name.startswith("_")}


def exported():
    packages = (sdsp_gym, sdsp_baselines, sdsp_agents)
    found = {f"{package.__name__}.{name}": getattr(package, name) for package in packages for name in package.__all__}
    return found | {f"sdsp_agents.{name}": getattr(sdsp_agents, name) for name in ("RegretCallback", "SDSPVecEnv")}


def homes():
    """Where each is defined. Pickles name that module, and so does the digest by which a stored trainer is known."""
    return {path: thing.__module__ for path, thing in exported().items()}


def names(run_folder, scores):
    """The signature of every exported name, and the members of every kind of object that they return.

    `scores` are those of a benchmark of each suite.
    """
    found = {}
    for path, thing in exported().items():
        is_class = inspect.isclass(thing)
        found[path] = None if is_class and issubclass(thing, Exception) else parameters(thing)
        found |= {f"{path}.{member}": x for member, x in members(thing).items()} if is_class else {}
    problem = sdsp_gym.Problem(n=3)
    solution = sdsp_baselines.solve(problem)
    probe = sdsp_baselines.Probe(problem, episodes=2)
    graded = sdsp_agents.grade(problem, solution.policy)
    returned = {
        "solve()": solution,
        "solve().policy": solution.policy,
        "limit()": sdsp_baselines.limit(),
        "evaluate()": sdsp_baselines.evaluate(problem, solution.policy),
        "q_values()": sdsp_baselines.q_values(problem, solution.policy),
        "Probe().measure()": probe.measure(np.zeros(len(probe.observations))),
        "simulate()": sdsp_baselines.simulate(problem, solution.policy, 2),
        "grade()": graded,
        "check_structure()": graded.structure,
        "check_structure().bivariate": graded.structure.bivariate,
        "sample_paths()": sdsp_gym.sample_paths(problem, 1),
        "from_observations()": sdsp_baselines.from_observations(lambda x: x),
        "benchmark()": scores[0],
        "load_run()": sdsp_agents.load_run(run_folder),
    }
    for path, thing in returned.items():
        found |= {f"{path}.{member}": x for member, x in members(type(thing)).items()}
    keys = {"grade().result": graded.result, "grade().result.structure": graded.result["structure"]}
    keys["Probe()"] = [x for x in vars(probe) if x[0] != "_"]
    keys["Task()"] = [x for x in vars(sdsp_agents.Task()) if x[0] != "_"]
    for call, summary in zip(("benchmark()", "benchmark(suite=2)"), (x.summary for x in scores), strict=True):
        keys[f"{call}.summary"] = summary
        keys |= {f"{call}.summary.{part}": summary[part][0] for part in ("scores", "runs", "cells")}
    keys["benchmark().summary.differences"] = scores[0].summary["differences"][0]
    for algo in settings.TUNED:
        keys |= {f"TUNED.{algo}": settings.TUNED[algo], f"SB3_DEFAULTS.{algo}": settings.SB3_DEFAULTS.get(algo, ())}
    keys["OWN"] = sorted(settings.OWN)
    return found | {f"{path}[{key}]": None for path, part in keys.items() for key in part}


def flags(commands: dict[str, argparse.ArgumentParser]):
    return {
        f"{command} {flag}": repr(action.nargs)
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def episodes(env_id):
    """Sums over seeded play, in the single and the vector environment."""
    env, envs = gym.make(env_id, observation="history"), gym.make_vec(env_id, 2000, observation="history")
    env.reset(seed=1), envs.reset(seed=2)
    single = vector = np.zeros(env.observation_space.shape[0] + 1)
    for step in range(200):
        observation, reward, ended, *_ = env.step(step % 3 == 0)
        single = single + np.r_[observation, reward] * step
        if ended:
            env.reset()
    for step in range(12):
        observations, rewards, *_ = envs.step((np.arange(2000) + step) % 3 == 0)
        vector = vector + np.arange(2000) @ np.c_[observations, rewards]
    return [*single, *vector]
