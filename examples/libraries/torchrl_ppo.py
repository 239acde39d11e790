"""Train with TorchRL's PPO, then grade the actor. Needs `pip install torchrl`."""

import gymnasium as gym
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from sdsp_agents import grade
from sdsp_baselines import from_observations

ROUNDS = 60
torch.manual_seed(0)
# GymEnv("SDSP-v0") gives one environment. The native vector environment is far quicker.
envs = gym.make_vec("sdsp_gym:SDSP-v0", 512, autoreset_mode="SameStep")
problem = envs.unwrapped.problem
env = GymWrapper(envs, categorical_action_encoding=True)
env.set_seed(0)

network = MLP(2, 2, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(2, 1, num_cells=[64, 64]), in_keys=["observation"])
advantage = GAE(gamma=1.0, lmbda=0.95, value_network=critic)
loss = ClipPPOLoss(actor, critic, normalize_advantage=True)
optimizer = torch.optim.Adam(loss.parameters(), lr=3e-3)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1.0, 0.0, ROUNDS)

for _ in range(ROUNDS):
    with torch.no_grad():
        steps = advantage(env.rollout(8, actor, break_when_any_done=False)).reshape(-1)
    for batch in steps[torch.randperm(len(steps))].split(512):
        parts = loss(batch)
        optimizer.zero_grad()
        (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
        optimizer.step()
    schedule.step()

policy = from_observations(network)  # the module under the actor: observations in, two logits out
print(grade(problem, policy))
