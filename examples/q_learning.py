"""A tabular Q-learner. Score it with: sdsp benchmark --algo examples/q_learning.py:train --suite 2 --quick"""

import numpy as np

COPIES, BINS, EXPLORE = 64, 20, 0.5


def train(task):
    envs, rng = task.make_vec(COPIES), np.random.default_rng(task.seed)
    space = task.observation_space
    q, visits = np.zeros((2, *[BINS] * space.shape[0], 2))

    def bins(observations):
        return tuple(np.minimum(observations / space.high * BINS, BINS - 1).astype(int).T)

    class Greedy:
        def predict(self, observations):
            return q[bins(observations)].argmax(axis=1)

    observations, _ = envs.reset(seed=task.seed)
    deciding, used = np.ones(COPIES, dtype=bool), 0
    while used + deciding.sum() <= task.steps:
        explores = rng.random(COPIES) < EXPLORE
        actions = np.where(explores, rng.integers(2, size=COPIES), Greedy().predict(observations))
        following, rewards, ended, _, _ = envs.step(actions)
        targets = rewards + ~ended * q[bins(following)].max(axis=1)
        # A copy whose episode has just ended only resets in this step: that is free, and teaches nothing.
        taken = (*bins(observations[deciding]), actions[deciding])
        np.add.at(visits, taken, 1)
        np.add.at(q, taken, (targets[deciding] - q[taken]) / visits[taken])
        observations, used, deciding = following, used + deciding.sum(), ~ended
    return Greedy()
