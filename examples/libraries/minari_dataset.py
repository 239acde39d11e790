"""Record random play with Minari, learn from the dataset, and grade. Needs `pip install "minari[create,hdf5]"`."""

import gymnasium as gym
import minari
import numpy as np
import torch

from sdsp_agents import grade
from sdsp_baselines import RegretInfo, from_observations

NAME = "sdsp/random-v0"

if NAME not in minari.list_local_datasets():
    # Minari stacks the infos of an episode, so they must all have the same keys.
    env = minari.DataCollector(RegretInfo(gym.make("sdsp_gym:SDSP-v0", fixed_info_keys=True)), record_infos=True)
    env.action_space.seed(0)
    for seed in range(500):
        env.reset(seed=seed)
        while not env.step(env.action_space.sample())[2]:
            pass
    env.create_dataset(NAME, algorithm_name="random", description="Random play, labelled with the optimal actions.")
    env.close()

dataset = minari.load_dataset(NAME)
print(f"{dataset.total_episodes} episodes, {dataset.total_steps} steps")
problem = dataset.recover_environment().unwrapped.problem

# Imitate the optimum's labels. An episode's last observation is no decision.
episodes = list(dataset.iterate_episodes())
observations = torch.tensor(np.concatenate([episode.observations[:-1] for episode in episodes]))
labels = torch.tensor(np.concatenate([episode.infos["optimal_action"][:-1] for episode in episodes]))
torch.manual_seed(0)
network = torch.nn.Linear(2, 2)
optimizer = torch.optim.Adam(network.parameters(), lr=0.3)
for _ in range(500):
    optimizer.zero_grad()
    torch.nn.functional.cross_entropy(network(observations), labels).backward()
    optimizer.step()

policy = from_observations(network)
print(grade(problem, policy))
