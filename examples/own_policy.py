"""Write a policy as a function of (t, k), play it, and grade it exactly."""

import gymnasium as gym
import numpy as np

from sdsp_baselines import check_structure, evaluate


def policy(t: np.ndarray, k: np.ndarray) -> np.ndarray:
    """Ask for one more candidate in the second half. It is called with numbers or with arrays."""
    return k >= np.where(t < 0.5, 9, 10)


env = gym.make("sdsp_gym:SDSP-v0")
env.reset(seed=0)
episodes, wins = 20_000, 0.0
for _ in range(episodes):
    _, info = env.reset()
    ended = False
    while not ended:
        _, reward, ended, _, info = env.step(policy(info["time"], info["count"]))
        wins += reward

problem = env.unwrapped.problem
print(f"played: {wins / episodes:.4f} +- {0.5 / episodes**0.5:.4f}")
print(f"exact: {evaluate(problem, policy).value:.6f}")
print(f"recovered: {check_structure(problem, policy).recovered}")
