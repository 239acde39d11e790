"""How the tuned settings follow the number of steps.

A short run of PPO, DQN or A2C needs smaller rollouts, or it would end after a handful of updates. It also gains from
larger steps, from using each sample more often, and from more entropy, since a policy that settles early settles on
noise.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sdsp_agents.task import SLACK

OVERDRAFT = 1 + SLACK  # times the budget: the most that the benchmark allows, since rollouts and episodes come whole
# The values at these budgets were tuned on seeds 100 and up. From `LONG` on, the settings are left as they are.
BUDGETS, LONG = (10**4, 10**5, 10**6), 4 * 10**6
SHORT: dict[str, dict[str, tuple[float, float, float]]] = {
    "ppo": {
        "n_envs": (32, 128, 1024),
        "batch_size": (128, 512, 1024),
        "n_epochs": (6, 3, 1),
        "learning_rate": (1e-2, 1e-2, 1e-2),
        "ent_coef": (0.1, 0.06, 0.05),
    },
    "dqn": {
        "n_envs": (16, 128, 1024),
        "batch_size": (256, 1024, 4096),
        "target_update_interval": (100, 600, 5000),
        "learning_starts": (300, 2000, 10_000),
        "learning_rate": (1e-2, 1e-2, 8e-3),
    },
    "a2c": {
        "n_envs": (8, 64, 256),
        "learning_rate": (1e-2, 2e-2, 1e-2),
        "ent_coef": (0.1, 0.1, 0.1),
    },
}
SIZES = ("n_envs", "batch_size")  # powers of two, so that batches divide a rollout
COUNTS = (*SIZES, "target_update_interval", "learning_starts")
ENOUGH = 5_000_000  # from here on the fitted learner uses a decision once
FEWEST_IN_PLAY = 300_000  # steps from which `fqi` chooses its inputs


def fit_budget(algo: str, settings: dict[str, Any], steps: int) -> None:
    """Change the settings of PPO, DQN or A2C in place.

    Between `BUDGETS`, values are interpolated on a log scale. Below them, counts shrink in proportion.
    """
    if "buffer_size" in settings:
        settings["buffer_size"] = min(settings["buffer_size"], steps)
    if steps >= LONG:
        return
    for name, values in SHORT[algo].items():
        value = math.exp(np.interp(math.log(steps), np.log([*BUDGETS, LONG]), np.log([*values, settings[name]])))
        if name in COUNTS:
            value *= min(steps / BUDGETS[0], 1)
        if name in SIZES:
            settings[name] = 2 ** max(round(math.log2(value)), 0 if name == "n_envs" else 2)
        elif isinstance(settings[name], int):
            settings[name] = max(round(value), 1)
        else:
            settings[name] = float(f"{value:.2g}")
    if algo == "dqn":
        settings["activation"] = "silu"  # smooth, so it needs fewer samples than ReLU


def reuse_decisions(settings: dict[str, Any], steps: int) -> None:
    """Change the fitted learner's settings in place: fewer decisions are used more often, and fitted more smoothly."""
    if steps < ENOUGH:
        scarcity = ENOUGH / max(steps, 1000)
        settings["net_arch"], settings["learning_rate"] = [16, 16, 16], 8e-3
        settings["passes"] = round(1.3 * scarcity**0.45)
        settings["batch_size"] = 256 if steps < 30_000 else 512 if steps < 300_000 else 1024
        settings["damping"] = float(f"{1e-4 * scarcity**0.75:.1g}")
    if steps < 300_000:  # evidence is weak, and a missing input costs more than a useless one
        settings["least_z"] = 3.0


def reuse_play(settings: dict[str, Any], steps: int) -> None:
    """The same for `fqi`. Play shows fewer payoffs, so choosing inputs takes more steps, and passes add less."""
    reuse_decisions(settings, steps)
    settings["passes"] = min(settings["passes"], 16 if steps < 30_000 else 4 if steps < 200_000 else 2)
    if steps >= 200_000:
        settings["batch_size"] = max(settings["batch_size"], 1024)
    if steps < FEWEST_IN_PLAY:
        settings["choice_steps"] = 0
