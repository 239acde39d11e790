"""Save a Q-network that was trained elsewhere as a stock Stable-Baselines3 DQN."""

from __future__ import annotations

import io

import torch
from stable_baselines3 import DQN

from sdsp_agents.learners.job import Job
from sdsp_agents.learners.network import Network
from sdsp_agents.learners.sb3.learner import LAYERS
from sdsp_agents.task.sb3_env import SDSPVecEnv


def as_dqn(job: Job, network: Network, steps: int) -> bytes:
    """The contents of model.zip. Its exploration rate is 0, so `predict` is the graded policy by default."""
    env = SDSPVecEnv(num_envs=1, observation=job.observation, **vars(job.problem))
    policy = {"net_arch": job.settings["net_arch"], "activation_fn": LAYERS[network.activation]}
    model = DQN("MlpPolicy", env, gamma=1.0, policy_kwargs=policy, seed=job.seed, device="cpu")
    model.policy.load_state_dict({name: torch.from_numpy(array) for name, array in network.weights.items()})
    model.num_timesteps, model.exploration_rate = steps, 0.0
    vars(model).update(sdsp_observation=job.observation, sdsp_problem=job.problem.to_dict())
    buffer = io.BytesIO()
    model.save(buffer)
    return buffer.getvalue()
