"""An environment's `action_masks()`, and whether the agent takes them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sdsp_baselines.audit.driver import Driver
from sdsp_baselines.policies import Predictor, Snapshot

PLAYED = "its environment's action_masks() forbids some actions"
NOT_GIVEN = (
    "The agent takes action_masks, and has no environment that gives any, so this grade allows both actions "
    "everywhere. If it was trained with masks, give it their environment: grade(problem, agent, env=env)."
)
NOT_TAKEN = (
    "The environment's action_masks() forbids some actions, but the agent takes no masks, so this grade allows them. "
    "To have them passed, give its predict() or its function a parameter `action_masks`."
)


def takes_masks(ask: Predictor, env: Any, snapshot: Snapshot) -> bool:
    """Adds to its contract the parameter that does: `action_masks`, or any other through which it obeys them."""
    if ask.contract.masks:
        return True
    without = ask.contract
    names = ask.unused(None)
    driver = Driver(env, 0)
    for name in [*names, "action_masks"] if ask.takes_anything else names:
        ask.contract = replace(without, masks=name)
        if all(_obeys(ask, driver, action, snapshot) for action in (0, 1)):
            return True
    ask.contract = without
    return False


def never_masks(policy: Any) -> bool:
    """Whether it is one of SB3's own algorithms, which ignore masks in training too."""
    return getattr(policy.predict, "__module__", "").startswith(("stable_baselines3.", "sb3_contrib."))


def _obeys(ask: Predictor, driver: Driver, action: int, snapshot: Snapshot) -> bool:
    only_that = np.tile(np.arange(2) == action, (driver.slots, 1))
    try:
        return bool((ask.step(driver.observations, driver.starts, only_that).round(3) == action).all())
    except Exception:
        return False
    finally:
        snapshot.restore_data()
