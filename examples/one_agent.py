"""One network for many problems, by fitted Q-iteration in plain PyTorch. It learns from rewards alone.

    python examples/one_agent.py [--seed 0] [--decisions 20000000] [--save agent.pt]

It trains on `SDSP-Many-v0`, and is then graded exactly on problems that it never played.
"""

import argparse
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from sdsp_baselines import evaluate, from_observations
from sdsp_gym import Problem, context_of, many_problems


@dataclass(frozen=True)
class Settings:
    decisions: int = 20_000_000  # each is kept, in 46 bytes
    copies: int = 1024
    steps: int = 16  # of every copy, in a round
    updates: int = 32  # after each round
    batch: int = 1024
    width: int = 64
    learning_rate: float = 5e-3  # at the start. It falls to 0


class Network(nn.Module):
    """From an observation, the logits of the chance of success after rejecting and after accepting."""

    def __init__(self, width: int = Settings.width) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(20, width),
            nn.SiLU(),
            nn.Linear(width, width),
            nn.SiLU(),
            nn.Linear(width, width // 2),
            nn.SiLU(),
            nn.Linear(width // 2, 2),
        )
        self.register_buffer("mean", torch.zeros(20))
        self.register_buffer("spread", torch.ones(20))

    def features(self, observations: torch.Tensor) -> torch.Tensor:
        """Each number and its logarithm, since some span orders of magnitude."""
        return torch.cat([observations, torch.log(observations.abs() + 0.01)], dim=1)

    def standardise(self, observations: torch.Tensor) -> None:
        self.spread, self.mean = torch.std_mean(self.features(observations), dim=0)

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return self.layers((self.features(observations) - self.mean) / self.spread)


def explore(network: Network, observations: torch.Tensor) -> torch.Tensor:
    """A coin that is fair where the actions seem equally good, so that most is learned where it matters."""
    with torch.no_grad():
        values = network(observations).sigmoid()
    chance = ((values[:, 1] - values[:, 0]) / 0.1).sigmoid().clamp(0.05, 0.7)
    return torch.rand(len(chance)) < chance


def train(seed: int, settings: Settings) -> Network:
    torch.manual_seed(seed)
    copies = settings.copies
    rounds = settings.decisions // (settings.steps * copies)
    envs = gym.make_vec("SDSP-Many-v0", copies, autoreset_mode="SameStep")  # so every step is a decision

    # A row for each decision, step after step. So the next one of the same copy is `copies` rows on.
    size = rounds * settings.steps * copies
    observations = torch.empty(size + copies, envs.single_observation_space.shape[0])
    accepted = torch.empty(size, dtype=torch.bool)
    rewards = torch.empty(size)
    ended = torch.empty(size, dtype=torch.bool)
    observations[:copies] = torch.as_tensor(envs.reset(seed=seed)[0])
    stored = 0

    network = Network(settings.width)
    network.standardise(observations[:copies])
    optimizer = torch.optim.Adam(network.parameters(), settings.learning_rate, fused=True)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, rounds)
    for _ in range(rounds):
        for _ in range(settings.steps):
            rows = slice(stored, stored + copies)
            accepted[rows] = explore(network, observations[rows])
            following, reward, terminated, _, _ = envs.step(accepted[rows].numpy())
            rewards[rows] = torch.as_tensor(reward)
            ended[rows] = torch.as_tensor(terminated)
            stored += copies
            observations[stored : stored + copies] = torch.as_tensor(following)

        # The target is the reward where the episode ended, and else the value of the next decision's better action.
        drawn = torch.randint(stored, (settings.updates * settings.batch,))
        targets = rewards[drawn]
        going = ~ended[drawn]
        with torch.no_grad():
            targets[going] = network(observations[drawn[going] + copies]).amax(dim=1).sigmoid()
        columns = (observations[drawn], accepted[drawn].long(), targets)
        for seen, action, target in zip(*(column.split(settings.batch) for column in columns), strict=True):
            logits = network(seen).gather(1, action[:, None]).squeeze(1)
            optimizer.zero_grad()
            nn.functional.binary_cross_entropy_with_logits(logits, target).backward()
            optimizer.step()
        schedule.step()
    return network


def regret_on(problem: Problem, network: Network) -> float:
    return evaluate(problem, from_observations(network, context=context_of(problem))).regret


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--decisions", type=int, default=Settings.decisions)
    parser.add_argument("--unseen", type=int, default=40, help="how many problems to grade it on")
    parser.add_argument("--save", help="a file for the network's weights")
    flags = parser.parse_args()

    torch.set_num_threads(1)  # more only slow a network this small
    agent = train(flags.seed, Settings(decisions=flags.decisions))
    if flags.save:
        torch.save(agent.state_dict(), flags.save)
    regrets = [regret_on(problem, agent) for problem in many_problems(flags.unseen, seed=1)]
    print(f"Regret on {len(regrets)} unseen problems: median {np.median(regrets):.2e}, worst {max(regrets):.2e}")
