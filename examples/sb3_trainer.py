"""A Stable-Baselines3 trainer. Score it with: sdsp benchmark --algo examples/sb3_trainer.py:train --suite 2 --quick"""

from stable_baselines3 import PPO


def train(task):
    # SB3 finishes its last rollout, so keep rollouts short beside the budget: here, about a fortieth of it.
    copies = max(task.steps // 160, 1)
    settings = {"gamma": 1.0, "n_steps": 4, "batch_size": 4 * copies, "n_epochs": 5, "learning_rate": 1e-2}
    model = PPO("MlpPolicy", task.make_sb3(copies), seed=task.seed, device="cpu", ent_coef=0.03, **settings)
    return model.learn(task.steps)
