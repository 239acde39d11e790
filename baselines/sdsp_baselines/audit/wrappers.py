"""What the wrappers of a user's environment do, as a short game of random actions shows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdsp_baselines.audit.driver import Driver
from sdsp_baselines.audit.env_copies import bases, layers, normalisers
from sdsp_baselines.audit.examples import examples, rounded
from sdsp_baselines.policies import as_array
from sdsp_gym.episodes import decisions_bound
from sdsp_gym.problem import Array, InputError, Problem

DECISIONS = 500
FEWEST_STEPS = 6


@dataclass(frozen=True)
class Wrapping:
    """What they were seen to do.

    Attributes:
        changes: how they change observations or actions, if they do.
        shown: what they showed the agent, as one batch.
        has_masks: they have `action_masks()`.
        forbids: it forbade an action.
        cuts_at: the least number of steps after which they end an episode early, if they do.
    """

    changes: str = ""
    shown: Any = None
    has_masks: bool = False
    forbids: bool = False
    cuts_at: int | None = None


def watch_wrappers(env: Any, problem: Problem) -> Wrapping:
    if not bases(env):
        return Wrapping()
    rng = np.random.default_rng(0)
    shown = []
    actions = []
    is_real = []
    forbids = False
    try:
        driver = Driver(env, 0, watches=True)
        if not driver.is_binary:
            return Wrapping(f"its wrappers take actions in {driver.action_space}", has_masks=driver.has_masks)
        for _ in range(max(DECISIONS // driver.slots, FEWEST_STEPS)):
            accept = rng.random(driver.slots) < 1 / decisions_bound(problem)
            masks = driver.masks
            if masks is not None:  # a wrapper may refuse or replace what it forbids
                accept = np.where(masks.all(axis=1), accept, masks[:, 1])
                forbids |= not masks.all()
            shown.append(driver.observations)
            actions.append(accept.astype(np.int64))
            is_real.append(~driver.idle)
            driver.step(actions[-1].copy())
    except Exception as error:
        raise InputError(
            f"A copy of the agent's environment fails to play ({type(error).__name__}: {error}). A copy lacks what "
            "cannot be copied, such as open files and locks. Give one whose wrappers do without: grade(..., env=env)."
        ) from error
    if isinstance(shown[0], Mapping):
        batch = {key: np.concatenate([as_array(x[key]) for x in shown]) for key in shown[0]}
        return Wrapping("its wrappers show it a dictionary", batch, driver.has_masks, forbids)
    # Slot by slot, as the driver lists episodes.
    seen, acted = (np.stack(list(map(as_array, part)), axis=1)[np.transpose(is_real)] for part in (shown, actions))
    changes = _changes(driver, seen, acted)
    if not changes and not isinstance(shown[0], np.ndarray):
        changes = f"its wrappers show it a {type(shown[0]).__name__}"
    return Wrapping(changes, seen, driver.has_masks, forbids, _cuts_at(driver, problem))


def _changes(driver: Driver, seen: Array, acted: Array) -> str:
    real = [step for slot in driver.episodes() for episode in slot for step in episode]
    if len(real) != len(seen):
        return f"its wrappers turn {len(seen):,} steps into {len(real):,} decisions"
    raw = np.array([step.observation for step in real])
    if seen.shape != raw.shape:
        return f"its wrappers show it {rounded(seen[-1])} for the observation {rounded(raw[-1])}"
    for normaliser in normalisers(driver.env):
        raw = normaliser.normalize_obs(raw)
    if not np.allclose(seen, raw, atol=1e-6):
        worst = np.abs(seen - raw).max(axis=1).argmax()
        return f"its wrappers show it {rounded(seen[worst])} for the observation {rounded(raw[worst])}"
    flipped = np.count_nonzero(acted != [step.accept for step in real])
    return f"its wrappers changed {flipped:,} of {len(real):,} actions" if flipped else ""


def _cuts_at(driver: Driver, problem: Problem) -> int | None:
    """The game is too short to meet every limit, so those that are declared count too if episodes reach them."""
    cut = [len(episode) for slot in driver.episodes() for episode in slot[:-1] if not episode[-1].ended]
    declared = [vars(layer).get(name) for layer in layers(driver.env) for name in ("_max_episode_steps", "_step_limit")]
    longest = examples(problem).episodes.lengths.max()
    return min([*cut, *(limit for limit in declared if limit and limit < longest)], default=None)
