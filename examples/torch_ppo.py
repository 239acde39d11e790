"""PPO in one file, in the style of CleanRL, scored in your own loop: python examples/torch_ppo.py

The command can score it too, with other hyperparameters:
sdsp benchmark --algo "examples/torch_ppo.py:train(lr=0.003)" --suite 2 --quick
"""

import torch
from gymnasium.vector import AutoresetMode
from torch import nn
from torch.distributions import Categorical

from sdsp_agents import tasks
from sdsp_baselines import from_observations


class Network(nn.Sequential):
    def __init__(self, inputs, width, outputs, last_gain):
        layers = [nn.Linear(inputs, width), nn.Linear(width, width), nn.Linear(width, outputs)]
        for layer, gain in zip(layers, (2**0.5, 2**0.5, last_gain), strict=True):
            nn.init.orthogonal_(layer.weight, gain)
            nn.init.zeros_(layer.bias)
        super().__init__(layers[0], nn.SiLU(), layers[1], nn.SiLU(), layers[2])

    def forward(self, observations):
        return super().forward(4 * (observations - 0.5))  # they lie mostly between 0 and 1


def train(
    task,
    *,
    lr=0.01,  # it falls linearly to 0
    iterations=80,  # the number of environments follows from this and the budget
    num_steps=4,  # of each environment in an iteration; episodes are short
    epochs=6,
    minibatches=1,
    gae_lambda=0.2,  # rewards are 0 or 1, so the critic is far less noisy than a return
    clip_coef=0.2,
    ent_coef=0.05,
    vf_coef=0.5,
    max_grad_norm=0.5,
    width=32,
    checkpoint_every=20,  # iterations. They draw the report's learning curves, and change nothing here
):
    torch.manual_seed(task.seed)
    num_envs = max(task.steps // (iterations * num_steps), 1)
    iterations = task.steps // (num_envs * num_steps)
    # In this mode every step is a decision: one that ends an episode returns the first observation of the next.
    envs = task.make_vec(num_envs, autoreset_mode=AutoresetMode.SAME_STEP)
    (columns,) = task.observation_space.shape
    actor, critic = Network(columns, width, 2, last_gain=0.01), Network(columns, width, 1, last_gain=1.0)
    parameters = [*actor.parameters(), *critic.parameters()]
    optimizer = torch.optim.Adam(parameters, lr=lr, eps=1e-5)

    obs = torch.zeros(num_steps + 1, num_envs, columns)
    actions, logprobs, rewards, dones, advantages = torch.zeros(5, num_steps, num_envs)
    next_obs, _ = envs.reset()
    for iteration in range(iterations):
        optimizer.param_groups[0]["lr"] = lr * (1 - iteration / iterations)
        if iteration % checkpoint_every == 0:
            task.checkpoint(from_observations(actor, task.observation))

        # Play.
        with torch.no_grad():
            obs[0] = torch.as_tensor(next_obs)
            for step in range(num_steps):
                policy = Categorical(logits=actor(obs[step]))
                action = policy.sample()
                actions[step], logprobs[step] = action, policy.log_prob(action)
                next_obs, reward, terminated, _, _ = envs.step(action.numpy())  # episodes are never truncated
                obs[step + 1], rewards[step], dones[step] = map(torch.as_tensor, (next_obs, reward, terminated))
            values = critic(obs).squeeze(-1)

        # Generalised advantage estimation. The problem is undiscounted.
        later = 0
        for step in reversed(range(num_steps)):
            following = (1 - dones[step]) * (values[step + 1] + gae_lambda * later)
            advantages[step] = later = rewards[step] + following - values[step]
        returns = advantages + values[:-1]

        # Learn.
        batch = [part.flatten(0, 1) for part in (obs[:-1], actions, logprobs, advantages, returns)]
        for _ in range(epochs):
            for rows in torch.randperm(num_steps * num_envs).chunk(minibatches):
                seen, action, old_logprob, advantage, target = (part[rows] for part in batch)
                advantage = (advantage - advantage.mean()) / (advantage.std(correction=0) + 1e-8)
                policy = Categorical(logits=actor(seen))
                ratio = (policy.log_prob(action) - old_logprob).exp()
                surrogate = torch.min(ratio * advantage, ratio.clamp(1 - clip_coef, 1 + clip_coef) * advantage)
                value_loss = (critic(seen).squeeze(-1) - target) ** 2
                loss = (-surrogate - ent_coef * policy.entropy() + vf_coef * value_loss).mean()
                optimizer.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(parameters, max_grad_norm)
                optimizer.step()

    return from_observations(actor, task.observation)  # graded on its likelier action


if __name__ == "__main__":
    torch.set_num_threads(1)  # quickest for networks this small
    for task in tasks("torch-ppo", out="scores", suite=2, quick=True):
        task.submit(train(task))
