"""Tune a trainer with Optuna, on problems that the suite does not score. Needs `pip install optuna`."""

import runpy
from pathlib import Path
from statistics import mean

import optuna

from sdsp_agents import Task, score
from sdsp_gym import draw_problem

train = runpy.run_path(str(Path(__file__).parents[1] / "q_learning.py"))["train"]


def objective(trial):
    steepness = trial.suggest_float("steepness", 0.02, 2, log=True)
    scores = []
    for family, seed in [("plain", 100), ("bursts", 101)]:
        problem = draw_problem(family, seed)
        policy = train(Task(problem, steps=100_000, seed=seed), steepness=steepness)
        scores.append(score(problem, policy))
    return mean(scores)


study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(objective, n_trials=6)
print(study.best_params, study.best_value)
