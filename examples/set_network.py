"""Learn to count from rewards alone: python examples/set_network.py

The agent sees the raw history, a table with a row for each candidate. One small network reads every row, its outputs
are summed, and a second network turns that sum and the time into Q-values (Deep Sets). It is trained by Q-learning on
random play. It is not told that only the number of rows matters, and learning treats a row's five columns alike.
"""

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from torch import nn

from sdsp_agents import Task, grade
from sdsp_baselines import from_observations
from sdsp_gym import Problem

ROW = 5  # the numbers in a row of the table


class SetNetwork(nn.Module):
    def __init__(self, columns, features=16, width=32):
        super().__init__()
        self.head = columns % ROW  # the one to three numbers before the table: t, and `waited` and `left` if there are
        self.each_row = nn.Linear(ROW, features, bias=False)
        self.values = nn.Sequential(
            nn.Linear(self.head + features, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, 2)
        )

    def summed(self, observations):
        """(batch, features): the sum of silu(each_row(row)) over all the rows of a table.

        With no bias, a row of zeros adds exactly 0. So skipping the padding changes only the time that this takes.
        """
        tables = observations[:, self.head :].unflatten(1, (-1, ROW))
        table, row = tables[:, :, 0].nonzero(as_tuple=True)
        features = nn.functional.silu(self.each_row(tables[table, row]))
        return features.new_zeros(len(tables), features.shape[1]).index_add(0, table, features)

    def forward(self, observations):
        """(batch, 2): the values of rejecting and of accepting."""
        head = 4 * (observations[:, : self.head] - 0.5)  # these lie between 0 and 1
        accepting, difference = self.values(torch.cat([head, self.summed(observations) / 4], dim=1)).unbind(1)
        return torch.stack([accepting + difference, accepting], dim=1)


def train(
    task,
    *,
    lr=0.01,  # it falls linearly to 0, which averages out the noise of 0/1 rewards
    num_envs=256,
    num_steps=8,  # of each environment in an update
    accept_chance=0.35,  # in play. Q-learning is off-policy, so play need not follow the network
    boundary_width=0.1,  # errors count most where the two actions are this close in value
    penalty=1e-4,  # a group lasso, the same for each of a row's columns: one that earns nothing loses its weights
):
    torch.manual_seed(task.seed)
    rng = np.random.default_rng(task.seed)
    (columns,) = task.observation_space.shape
    network = SetNetwork(columns)
    optimizer = torch.optim.Adam(network.parameters(), lr=lr, betas=(0.9, 0.99), fused=True)

    # In this mode every step is a decision: one that ends an episode returns the first observation of the next.
    envs = task.make_vec(num_envs, autoreset_mode=AutoresetMode.SAME_STEP)
    observations = np.zeros((num_steps + 1, num_envs, columns), np.float32)
    rewards, ended = np.zeros((2, num_steps, num_envs), np.float32)
    observations[-1], _ = envs.reset()
    updates = task.steps // (num_envs * num_steps)
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = lr * (1 - update / updates)

        # Play.
        observations[0] = observations[-1]
        accept = rng.random((num_steps, num_envs)) < accept_chance
        for step in range(num_steps):
            observations[step + 1], rewards[step], ended[step], _, _ = envs.step(accept[step])

        # Learn. The problem is undiscounted, and episodes are never truncated.
        values = network(torch.from_numpy(observations).flatten(0, 1)).unflatten(0, (num_steps + 1, num_envs))
        rejecting, accepting = values[:-1].unbind(2)
        taken = torch.where(torch.from_numpy(accept), accepting, rejecting)
        target = torch.from_numpy(rewards) + torch.from_numpy(1 - ended) * values[1:].detach().amax(2)
        weight = 0.1 + 1 / (1 + ((accepting - rejecting).detach() / boundary_width) ** 2)
        loss = (weight * (taken - target) ** 2).mean() + penalty * network.each_row.weight.norm(dim=0).sum()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

    return from_observations(network, "raw")


if __name__ == "__main__":
    torch.set_num_threads(1)  # quickest for networks this small
    problem = Problem(n=20)
    policy = train(Task(problem, steps=8_000_000, seed=0, observation="raw"))
    print(grade(problem, policy))
    print("\nThe size of the weights on each column of a row:")
    names = ("seen", "arrival", "has left", "departure", "1 / rank")
    for name, size in zip(names, policy.agent.each_row.weight.norm(dim=0).tolist(), strict=True):
        print(f"{name:>10}  {size:.3f}")
