"""A memory task with an exact optimum: python examples/memory.py

`Events` shows the raw history one event at a time, so an agent must keep its own count. It needs only Gymnasium and
NumPy, and can be copied into your project. The agent is RecurrentPPO, which needs `pip install sb3-contrib`.
"""

from collections import deque

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from sb3_contrib.ppo_recurrent import MlpLstmPolicy
from stable_baselines3.common.vec_env import DummyVecEnv

from sdsp_agents import Task, grade
from sdsp_gym import Problem


class Events(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Shows the events that wrote the table of observation="raw", one in each step.

    Observation:
        float32 `[is an arrival, is a departure, is a decision, 1 / rank, t]`. The rank is that of whoever comes or
        goes, among those who have come so far, and so it says who he is. A decision has 0 there. Where the problem has
        `waited` and `left`, they follow t, and are 0 except at a decision. Of events at one time, arrivals come first
        and the decision last. `info` is empty until the end, and never has the count.

    Action:
        At a decision, 0 rejects and 1 accepts. At any other event it is ignored.

    Reward, end and optimum are those of the environment inside.
    """

    ARRIVAL, DEPARTURE, DECISION = (1, 0, 0), (0, 1, 0), (0, 0, 1)

    def __init__(self, env):
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        is_raw = getattr(env.unwrapped, "observation", None) == "raw"
        if not is_raw or env.observation_space != env.unwrapped.observation_space:
            raise ValueError("Events needs the unchanged table of gym.make('sdsp_gym:SDSP-v0', observation='raw').")
        self._head = env.observation_space.shape[0] % 5  # the one to three numbers before the rows of five
        self.observation_space = gym.spaces.Box(0, 1, (4 + self._head,), np.float32)
        self._waiting = deque()  # the events that are still to be shown, of which the last is a decision

    def reset(self, *, seed=None, options=None):
        observation, _ = self.env.reset(seed=seed, options=options)
        self._ranking = []  # the rows of those who have come, from the best down
        self._gone = set()
        self._waiting = self._events_up_to(observation)
        return self._waiting.popleft(), {}

    def step(self, action):
        if self._waiting:
            return self._waiting.popleft(), 0.0, False, False, {}
        observation, reward, terminated, truncated, info = self.env.step(action)
        events = self._events_up_to(observation)
        if terminated or truncated:
            info = {key: value for key, value in info.items() if key not in ("time", "count", "waited", "left")}
            return events[0], reward, terminated, truncated, info
        self._waiting = events
        return self._waiting.popleft(), reward, False, False, {}

    def _events_up_to(self, observation):
        """What is new in the table since the last decision, and then this decision."""
        table = observation[self._head :].reshape(-1, 5)
        _, arrival, has_left, departure, merit = table[table[:, 0] == 1].T.tolist()
        news = [(arrival[row], False, row) for row in range(len(self._ranking), len(arrival))]
        news += [(departure[row], True, row) for row in range(len(arrival)) if has_left[row] and row not in self._gone]

        events = np.zeros((len(news) + 1, 4 + self._head), np.float32)
        for event, (time, leaves, row) in zip(events, sorted(news), strict=False):
            if leaves:
                self._gone.add(row)
            else:
                self._ranking.append(row)
                self._ranking.sort(key=merit.__getitem__, reverse=True)
            kind = self.DEPARTURE if leaves else self.ARRIVAL
            rank = self._ranking.index(row) + 1  # as it was then: the table's own would tell of later arrivals
            event[:5] = (*kind, 1 / rank, time)
        events[-1] = (*self.DECISION, 0, *observation[: self._head])
        return deque(events)


class QuickLstmPolicy(MlpLstmPolicy):
    """The stock policy's numbers, without its Python loop over the steps of a sequence.

    RecurrentPPO cuts its sequences where episodes start, so only a first step can ever clear the memory.
    """

    @staticmethod
    def _process_sequence(features, lstm_states, episode_starts, lstm):
        starts = episode_starts.reshape(lstm_states[0].shape[1], -1)
        kept = tuple(state * (1 - starts[:, :1]) for state in lstm_states)
        return MlpLstmPolicy._process_sequence(features, kept, torch.zeros_like(starts), lstm)


def lengthen_memory(lstm, longest):
    """Start each cell with a memory of up to so many steps, where torch's lasts about two (chrono initialisation)."""
    input_gate, forget_gate, _, _ = lstm.bias_ih_l0.detach().chunk(4)
    forget_gate.uniform_(1, longest).log_()
    input_gate.copy_(-forget_gate)


def train(task, *, lr=0.01, num_envs=128, ent_coef=0.2):
    """The budget is in decisions, as for any trainer. On SDSP-v0 each comes with about 14 events."""
    model = RecurrentPPO(
        QuickLstmPolicy,
        DummyVecEnv([lambda: Events(task.make())] * num_envs),
        learning_rate=lambda _: lr * max(1 - task.used / task.steps, 0),
        n_steps=32,
        batch_size=16 * num_envs,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.85,
        ent_coef=ent_coef,  # with less, it settles on a rule before it has learned to count
        policy_kwargs={"lstm_hidden_size": 16, "net_arch": [32]},
        seed=task.seed,
        device="cpu",
    )
    model.get_env().seed(task.seed * num_envs)  # SB3 counts up from the seed, so neighbouring runs would share episodes
    lengthen_memory(model.policy.lstm_actor, 40)
    lengthen_memory(model.policy.lstm_critic, 40)
    return model.learn(10**12, callback=lambda *_: task.used < task.steps)


if __name__ == "__main__":
    torch.set_num_threads(1)  # quickest for networks this small
    problem = Problem(n=20)
    model = train(Task(problem, steps=200_000, seed=0, observation="raw"))
    # The grader plays a copy of the wrapped environment, and reads the real decisions underneath it.
    print(grade(problem, model, env=model.get_env()))
