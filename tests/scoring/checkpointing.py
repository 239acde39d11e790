"""Trainers that take checkpoints. Workers import this file."""

import time

import numpy as np

from sdsp_gym import InputError


def stepping(task):
    """One policy, which changes after each checkpoint."""
    cut = [1]
    envs = task.make_vec(100, autoreset_mode="SameStep")
    envs.reset()

    def policy(t, k):
        return k >= cut[0]

    for _ in range(3):
        assert task.checkpoint(policy) is None
        envs.step(np.zeros(100, dtype=int))
        cut[0] += 1
    return policy


def slow_to_grade(task, stall=0.0):
    pauses = iter([1.5])  # which no grader can rewind

    def policy(t, k):
        time.sleep(next(pauses, 0))
        return k >= 2

    task.checkpoint(policy)
    try:
        task.checkpoint("no policy")
    except InputError:
        time.sleep(stall)
    return policy


def stalling(task):
    return slow_to_grade(task, 60)
