"""Q-learning by least squares. Score it with: sdsp benchmark --algo examples/q_learning.py:train --suite 2 --quick

It plays at random, which Q-learning allows, and keeps every step. A value is a weighted sum of random smooth features,
so each round of the Bellman equation is one ridge regression.
"""

import numpy as np


def play(task, rng, accept):
    """Arrays of the observation, action, reward, next observation and end of every decision."""
    copies = task.steps // 500 + 1
    envs, steps = task.make_vec(copies), []
    seen, deciding, used = envs.reset()[0], np.ones(copies, dtype=bool), 0
    while used + deciding.sum() <= task.steps:
        actions = (rng.random(copies) < accept).astype(int)
        following, rewards, ended, _, _ = envs.step(actions)
        # A copy whose episode has just ended only resets in this step: that is free, and teaches nothing.
        steps.append([part[deciding] for part in (seen, actions, rewards, following, ended)])
        seen, used, deciding = following, used + deciding.sum(), ~ended
    return map(np.concatenate, zip(*steps, strict=True))


def train(task, *, width=64, steepness=0.25, ridge=2.0, accept=0.2, rounds=30):
    rng = np.random.default_rng(task.seed)
    seen, actions, rewards, following, ended = play(task, rng, accept)

    # Each feature bends at a state that was seen. More data can afford sharper bends.
    slopes = rng.normal(size=(seen.shape[1], width)) / (seen.std(axis=0)[:, None] + 0.01)
    slopes *= steepness * task.steps**0.2 / np.sqrt(len(slopes)) * rng.random(width)
    offsets = (seen[rng.integers(len(seen), size=width)] * slopes.T).sum(axis=1)

    def features(observations):
        return np.tanh(observations @ slopes - offsets).astype(np.float32)

    taken = [actions == action for action in (0, 1)]
    here, there = [features(seen[rows]) for rows in taken], features(following[~ended])
    inverses = [np.linalg.inv(x.T.astype(float) @ x + ridge * np.eye(width)) for x in here]
    weights = np.zeros((width, 2), np.float32)
    for _ in range(rounds):
        targets = rewards.astype(np.float32)
        targets[~ended] += (there @ weights).max(axis=1).clip(0, 1)  # the problem is undiscounted
        for action, rows in enumerate(taken):
            weights[:, action] = inverses[action] @ (targets[rows] @ here[action])

    class Greedy:
        def predict(self, observations):
            return (features(observations) @ weights).argmax(axis=1)

    return Greedy()
