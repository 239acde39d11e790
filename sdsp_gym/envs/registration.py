"""The ids that `gym.make` knows."""

from __future__ import annotations

import gymnasium as gym

from sdsp_gym.problem import MANY_ID, PRESETS


def register() -> None:
    # Gymnasium merges registered arguments with the caller's, so a registered n would clash with poisson=10.
    for name in PRESETS:
        gym.register(name, "sdsp_gym:SDSPEnv", vector_entry_point="sdsp_gym:SDSPVectorEnv", kwargs={"preset": name})
    gym.register(MANY_ID, "sdsp_gym.envs:ManyEnv", vector_entry_point="sdsp_gym.envs:ManyVectorEnv")
