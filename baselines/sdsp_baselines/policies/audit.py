"""Check a grade by playing: does the agent act in play as it answers the grader, in batches and out of order?

Nothing here depends on what kind of object the agent is, or on what its wrappers are called.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sdsp_baselines.policies.adapters import ObservationPolicy
from sdsp_baselines.policies.answers import Answers, rounded
from sdsp_baselines.policies.models import check_fit, env_of, mode_of
from sdsp_baselines.policies.player import Player
from sdsp_baselines.policies.predictors import as_policy
from sdsp_baselines.policies.snapshot import Snapshot, reachable
from sdsp_baselines.policies.torch_modules import evaluating
from sdsp_baselines.policies.wrapped_envs import Driver, bases, is_closed_remotely, normalisers, setting_of
from sdsp_baselines.solver import Rule
from sdsp_gym.episodes import FEATURES, decisions_bound
from sdsp_gym.problem import InputError, Problem, brief, check_problem, one_of, warn

DECISIONS = 500
CLOSED = (
    "The agent's worker processes are closed, so this grade assumes that no wrapper in them changed observations or "
    "actions. To have that checked, grade it before env.close()."
)


@contextmanager
def audited(problem: Problem, policy: Any, mode: str | None = None, env: Any = None, why: str = "") -> Iterator[Player]:
    """A `Player` that knows how its policy must be asked. Afterward the policy is as it was.

    Args:
        env: the environment that it acts in, in place of any that it holds.
        why: a reason to play it there, whatever the audit finds.
    """
    problem, policy = check_problem(problem), as_policy(policy)
    mode = None if mode is None else one_of("observation", mode, FEATURES)
    if isinstance(policy, Rule) and env is None:  # ours, and a function of the state
        yield Player(problem, policy.observing(mode or "state"))
        return
    if env is not None and not hasattr(policy, "predict"):
        raise InputError(
            f"The agent must have predict(); got {brief(policy)}. Pass from_observations(agent) for a network or a "
            "function of the wrapped observations. A function of (t, k) needs no environment."
        )
    if mode in ("time", "count") and not hasattr(policy, "predict"):
        raise InputError(f"A function is always given both t and k. Leave out observation={mode!r}.")
    held = reachable(policy.agent if isinstance(policy, ObservationPolicy) else policy)
    with evaluating(held):
        snapshot, is_steady = Snapshot(held), False
        try:
            if hasattr(policy, "predict"):
                player, shown = _in_its_env(problem, policy, mode, env, why)
            else:
                player, shown = Player(problem, policy, held=held), None
            answers = Answers(player, snapshot)
            answers.audit_batches(shown) if player.played else answers.audit()
            yield player
            is_steady = answers.check_steady()
        finally:
            snapshot.restore_coins()
            if not is_steady or snapshot.changed(arrays_only=True):
                snapshot.restore_data()


def _in_its_env(problem: Problem, policy: Any, mode: str | None, given: Any, why: str) -> tuple[Player, Any]:
    """The player of an object with `predict`, and some of what its environment shows."""
    env = env_of(policy) if given is None else given
    setting, (changes, shown) = setting_of(env), _wrappers_change(env, problem)
    if given is not None or changes:
        if not setting or setting[0] != problem:
            raise InputError(
                f"The agent must be played in an open environment with {problem}, and its own has "
                f"{setting[0] if setting else f'none: it is {brief(env)}'}. Give one, with the agent's wrappers: "
                "grade(problem, agent, env=env), or simulate_in(env, agent)."
            )
        check_fit(env, policy, *setting, is_changed=bool(changes))
        if isinstance(policy, Rule):
            policy.observing(setting[1])
        if changes or getattr(policy, "sdsp_observation", None) in (None, setting[1]):
            if mode not in (None, setting[1]):
                raise InputError(f"Its environment has observation={setting[1]!r}. Leave `observation` out.")
            mode, changes = setting[1], changes or why
    player = Player(problem, policy, mode if changes else mode_of(problem, policy, mode, env))
    player.played, player.normalisers = changes, normalisers(env)
    if is_closed_remotely(env):
        player.remarks = (CLOSED,)
        warn(CLOSED)
    player.env = env if setting == (problem, player.mode) else None
    return player, shown


def _wrappers_change(env: Any, problem: Problem) -> tuple[str, Any]:
    """What a short game of random actions shows its wrappers to change, if anything; and what they showed in it."""
    if not bases(env):
        return "", None
    rng, shown, actions, is_real = np.random.default_rng(0), [], [], []
    try:
        driver = Driver(env, 0)
        if getattr(driver.action_space, "n", None) != 2:
            return f"its wrappers take actions in {driver.action_space}", None
        for _ in range(max(DECISIONS // driver.slots, 6)):
            shown.append(driver.observations)
            actions.append((rng.random(driver.slots) < 1 / decisions_bound(problem)).astype(np.int64))
            is_real.append(~driver.idle)
            driver.step(actions[-1].copy())
    except Exception as error:
        raise InputError(
            f"A copy of the agent's environment fails to play ({type(error).__name__}: {error}). A copy lacks what "
            "cannot be copied, such as open files and locks. Give one whose wrappers do without: grade(..., env=env)."
        ) from error
    if isinstance(shown[0], dict):
        return "its wrappers show it a dictionary", {key: np.concatenate([x[key] for x in shown]) for key in shown[0]}
    real = [step for slot in driver.episodes() for episode in slot for step in episode]
    seen, acted = (np.stack(part, axis=1)[np.transpose(is_real)] for part in (shown, actions))
    if len(real) != len(seen):
        return f"its wrappers turn {len(seen):,} steps into {len(real):,} decisions", seen
    raw = np.array([step.observation for step in real])
    for normaliser in normalisers(env) if seen.shape == raw.shape else ():
        raw = normaliser.normalize_obs(raw)
    if seen.shape != raw.shape or not np.allclose(seen, raw, atol=1e-6):
        at = np.abs(seen - raw).max(axis=1).argmax() if seen.shape == raw.shape else -1
        return f"its wrappers show it {rounded(seen[at])} for the observation {rounded(raw[at])}", seen
    flipped = np.count_nonzero(acted != [step.accept for step in real])
    return f"its wrappers changed {flipped:,} of {len(real):,} actions" * bool(flipped), seen
