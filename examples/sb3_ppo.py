"""Train with Stable-Baselines3 in your own script, then grade the model."""

from stable_baselines3 import PPO

from sdsp_agents import SDSPVecEnv, grade

envs = SDSPVecEnv("SDSP-v0", num_envs=512)
model = PPO(
    "MlpPolicy", envs, gamma=1.0, n_steps=8, batch_size=1024, n_epochs=2, learning_rate=3e-3, seed=0, device="cpu"
)
model.learn(300_000)

print(grade(envs.problem, model))
