"""A Stable-Baselines3 trainer. Score it with: sdsp benchmark --algo examples/sb3_trainer.py:train --suite 2 --quick"""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize
from torch import nn


def train(task):
    # SB3 finishes its last rollout, so keep rollouts short beside the budget: here, about a fortieth of it.
    copies = max(task.steps // 160, 1)
    model = PPO(
        "MlpPolicy",
        VecNormalize(task.make_sb3(copies), norm_reward=False),  # the grader finds these statistics in the model
        gamma=1.0,  # the problem is undiscounted
        n_steps=4,
        batch_size=4 * copies,
        n_epochs=10,
        learning_rate=lambda remaining: 0.02 * remaining,
        gae_lambda=0.2,  # rewards are 0 or 1, so the critic is far less noisy than a return
        ent_coef=0.06,
        policy_kwargs={"net_arch": [32, 32], "activation_fn": nn.SiLU},
        seed=task.seed,
        device="cpu",
    )
    return model.learn(task.steps)
