"""Every training setting. Override any of them with `sdsp train --set name=value`.

Those of PPO, DQN and A2C have Stable-Baselines3's names, except for those in `OWN`.
The values were tuned on seeds 100 and up.
"""

from __future__ import annotations

from typing import Any

_SHARED: dict[str, Any] = {
    "steps": 8_000_000,  # the last 1e-4 of regret lies in rare near-ties, which only many samples resolve
    "gamma": 1.0,  # the problem is undiscounted
    "learning_rate": 3e-3,
    "decay": True,  # the learning rate falls linearly to 0, which averages out the noise of 0/1 rewards
    "net_arch": [32, 32],
    "activation": "silu",
    # An input's observed range is centred and made this wide. The best action changes much faster in k than in t.
    "time_gain": 3.0,
    "count_gain": 6.0,
    "history_gain": 2.0,  # for every other column
    "focus": 1.6,  # how much steeper in t the first layer starts where arrivals are dense; 0 for not at all
    "input_penalty": 0.0,  # a group lasso on the inputs, which drives the weights of useless ones to zero
}

FITTED: dict[str, Any] = {
    "steps": 8_000_000,
    "passes": 1,  # over the decisions drawn; a small budget gets more
    "batch_size": 1400,
    "learning_rate": 1.4e-2,
    "damping": 1e-5,  # more gives a smoother fit, which a small budget needs
    "net_arch": [32, 16, 16],  # with 16 units in the first layer, a jump between two counts is often missed
    "activation": "silu",
    "boundary_width": 0.08,  # states count most where the two actions are this close in value
    "linear_payoff": True,  # take the luck out of targets by linear models, unless the data refute them
    "choice_steps": 600_000,  # how many of the steps also serve to choose the inputs; 0 uses every input
    "least_z": 5.0,  # the evidence that an input needs
}

PPO = {
    **_SHARED,
    "n_envs": 2048,
    "n_steps": 4,
    "batch_size": 2048,
    "n_epochs": 1,
    "gae_lambda": 0.2,  # lean on the critic: at 0.5, noise often locks the agent into a rule on the count alone
    "ent_coef": 0.03,  # keeps both actions in use near the boundary; with less, a burst is often missed
}

DQN = {
    **_SHARED,
    "learning_rate": 1.5e-3,
    "activation": "relu",
    "time_gain": 2.0,
    "focus": 1.3,
    "n_envs": 2048,
    "batch_size": 4096,
    "train_freq": 1,
    "gradient_steps": 1,
    "target_update_interval": 40_000,
    "buffer_size": 8_000_000,
    "learning_starts": 20_000,
    "exploration_fraction": 0.2,
    "exploration_final_eps": 0.6,  # the values of both actions are needed, and exploring costs nothing here
}

A2C = {
    **_SHARED,
    "n_envs": 1024,
    "n_steps": 4,
    "gae_lambda": 0.2,
    "ent_coef": 0.01,
    "use_rms_prop": False,
    "normalize_advantage": True,
}

# `--sb3-defaults` passes nothing to the algorithm. These only describe the network that it then builds.
STOCK: dict[str, Any] = {"steps": 50_000, "n_envs": 1, "net_arch": [64, 64], "activation": "tanh"}

OWN = frozenset(_SHARED.keys() - {"gamma", "learning_rate"} | {"n_envs"})
