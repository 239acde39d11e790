"""REINFORCE in plain PyTorch on `gym.make_vec`. Each round plays one episode in every environment."""

import gymnasium as gym
import numpy as np
import torch

from sdsp_baselines import evaluate

ENVS = 4096
torch.manual_seed(0)
envs = gym.make_vec("sdsp_gym:SDSP-v0", ENVS)
network = torch.nn.Sequential(torch.nn.Linear(2, 16), torch.nn.SiLU(), torch.nn.Linear(16, 1))
optimizer = torch.optim.Adam(network.parameters(), lr=0.03)


def logits(observations: np.ndarray) -> torch.Tensor:
    return network(4 * (torch.as_tensor(observations) - 0.5)).squeeze(-1)


envs.reset(seed=0)
for _ in range(150):
    observations, _ = envs.reset()
    live, returns, log_chance = np.ones(ENVS, dtype=bool), np.zeros(ENVS), torch.zeros(ENVS)
    while live.any():
        choice = torch.distributions.Bernoulli(logits=logits(observations))
        actions = choice.sample()
        log_chance = log_chance + choice.log_prob(actions) * torch.tensor(live)
        observations, rewards, terminated, _, _ = envs.step(actions.long().numpy())
        returns += rewards * live
        live &= ~terminated  # a finished environment restarts by itself, and is ignored until the next round
    optimizer.zero_grad()
    (-(log_chance * torch.tensor(returns - returns.mean())).mean()).backward()
    optimizer.step()


class Agent:
    """Anything with `predict` is graded on the environment's own observations."""

    def predict(self, observations: np.ndarray) -> np.ndarray:
        return (logits(observations) > 0).numpy()


print(f"regret: {evaluate(envs.unwrapped.problem, Agent()).regret:.2e}")
