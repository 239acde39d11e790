"""How the tuned settings follow the number of steps.

A short run needs smaller rollouts and batches, or it would end after a handful of updates. It gains from using each
sample more often, and from more entropy or a smoother fit, since a policy that settles early settles on noise.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdsp_agents.task import SLACK

OVERDRAFT = 1 + SLACK  # times the budget: the most that the benchmark allows, since rollouts and episodes come whole
BUDGETS = (10**4, 10**5, 10**6)
LONG = 4 * 10**6  # from so many steps on, the tuned settings hold as they are

# For each setting that a short run changes: its numbers at the three `BUDGETS`, or one word for them all.
Short = Mapping[str, tuple[float, float, float] | str]

# These were tuned on seeds 100 and up.
SHORT_FITTED: Short = {
    "passes": (32, 16, 6),
    "batch_size": (256, 512, 1024),
    "learning_rate": (8e-3, 8e-3, 1.2e-2),
    "damping": (5e-3, 2e-4, 1e-4),
    "boundary_width": (0.2, 0.2, 0.2),
    "least_z": (3, 3, 5),  # where evidence is weak, a missing input costs more than a useless one
}
SHORT_PPO: Short = {
    "n_envs": (32, 128, 1024),
    "batch_size": (128, 512, 1024),
    "n_epochs": (6, 10, 3),
    "learning_rate": (1e-2, 1e-2, 1e-2),
    "ent_coef": (0.1, 0.06, 0.05),
    "count_gain": (6, 6, 9),
}
SHORT_A2C: Short = {
    "n_envs": (8, 64, 256),
    "learning_rate": (1e-2, 2e-2, 1e-2),
    "ent_coef": (0.1, 0.1, 0.1),
}
SHORT_DQN: Short = {
    "n_envs": (16, 128, 1024),
    "batch_size": (256, 1024, 4096),
    "target_update_interval": (100, 600, 5000),
    "learning_starts": (300, 2000, 10_000),
    "learning_rate": (1e-2, 1e-2, 8e-3),
    "activation": "silu",  # smooth, so it needs fewer samples than ReLU
}
# The uneven regions of suite 2's drawn problems take more updates and steeper inputs to fit. At the smallest budget
# this adds about 0.06 to a score there, and would take as much from one in suite 1.
DRAWN_DQN: Short = {
    "batch_size": (256, 512, 1024),
    "gradient_steps": (1, 3, 3),
    "learning_rate": (2e-2, 2e-2, 1.5e-2),
    "time_gain": (5, 5, 5),
    "count_gain": (12, 12, 12),
}
SIZES = ("n_envs", "batch_size")  # powers of two, so that batches divide a rollout
COUNTS = (*SIZES, "target_update_interval", "learning_starts")


def fit_budget(settings: dict[str, Any], short: Short, steps: int) -> None:
    """Change the settings in place.

    Between `BUDGETS`, values are interpolated on a log scale. Below them, counts shrink in proportion.
    """
    if "buffer_size" in settings:
        settings["buffer_size"] = min(settings["buffer_size"], steps)
    if steps >= LONG:
        return
    for name, values in short.items():
        if isinstance(values, str):
            settings[name] = values
            continue
        value = math.exp(np.interp(math.log(steps), np.log([*BUDGETS, LONG]), np.log([*values, settings[name]])))
        if name in COUNTS:
            value *= min(steps / BUDGETS[0], 1)
        if name in SIZES:
            settings[name] = 2 ** max(round(math.log2(value)), 0 if name == "n_envs" else 2)
        elif isinstance(settings[name], int):
            settings[name] = max(round(value), 1)
        else:
            settings[name] = float(f"{value:.2g}")
