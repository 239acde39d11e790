"""Grading an agent that is still learning, whose training must go on as if it had never been asked."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from logging import Logger
from queue import Queue
from threading import Condition, Thread
from types import ModuleType
from typing import Any

from sdsp_baselines.audit.models import env_of
from sdsp_baselines.policies import Snapshot, as_policy, reachable

MOST_OBJECTS = 20_000  # of the agent, and as many of its environment
NOT_ITS_OWN = (ModuleType, Logger, Queue, Thread, Condition)  # other threads change these, as TensorBoard's writer does


@contextmanager
def left_as_found(policy: Any, env: Any = None) -> Iterator[None]:
    """Put back what the audit leaves, since no grade depends on it.

    That is an agent's counters and logs, the generator of a space that it samples, and what the functions of its
    wrappers hold, which a copy of them shares.
    """
    policy = as_policy(policy)
    roots = (policy, env_of(policy) if env is None else env)
    held = {id(thing): thing for root in roots for thing in reachable(root, MOST_OBJECTS, NOT_ITS_OWN)}
    snapshot = Snapshot(list(held.values()))
    try:
        yield
    finally:
        snapshot.restore_coins()
        snapshot.restore_data()
