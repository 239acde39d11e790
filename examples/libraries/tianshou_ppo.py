"""Train with Tianshou's PPO, then grade the actor. Needs `pip install "tianshou>=2"`."""

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.discrete import DiscreteCritic

from sdsp_agents import grade
from sdsp_baselines import from_observations

ENVS, ROLLOUT = 256, 2048
torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou shuffles with NumPy's global generator)
env = gym.make("sdsp_gym:SDSP-v0")
problem = env.unwrapped.problem
envs = DummyVectorEnv([lambda: gym.make("SDSP-v0", fixed_info_keys=True)] * ENVS)
envs.seed(0)

actor = Net(state_shape=2, action_shape=2, hidden_sizes=[64, 64], activation=torch.nn.Tanh)
critic = DiscreteCritic(preprocess_net=Net(state_shape=2, hidden_sizes=[64, 64], activation=torch.nn.Tanh))
ppo = PPO(
    policy=DiscreteActorPolicy(actor=actor, action_space=env.action_space),
    critic=critic,
    optim=AdamOptimizerFactory(lr=3e-3),
    gamma=1.0,
)
ppo.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(ppo, envs, VectorReplayBuffer(ROLLOUT, ENVS)),
        max_epochs=1,
        epoch_num_steps=40 * ROLLOUT,
        collection_step_num_env_steps=ROLLOUT,
        batch_size=256,
        update_step_num_repetitions=2,
        show_progress=False,
    )
)

policy = from_observations(lambda observations: actor(observations)[0])  # the actor returns (logits, state)
print(grade(problem, policy))
