"""The audit, from start to end. It goes by what an agent and its wrappers are seen to do."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sdsp_baselines.audit import masks
from sdsp_baselines.audit.answers import Answers
from sdsp_baselines.audit.env_copies import is_closed_remotely, normalisers, setting_of
from sdsp_baselines.audit.examples import example_states
from sdsp_baselines.audit.many import with_one_problem
from sdsp_baselines.audit.memory import Memory
from sdsp_baselines.audit.models import check_fit, env_of, mode_of
from sdsp_baselines.audit.scales import check_scales
from sdsp_baselines.audit.settled import check_settled
from sdsp_baselines.audit.wrappers import Wrapping, watch_wrappers
from sdsp_baselines.policies import (
    ObservationPolicy,
    Player,
    Predictor,
    Snapshot,
    as_policy,
    evaluating,
    for_problem,
    reachable,
)
from sdsp_baselines.solver import Rule
from sdsp_gym.episodes import FEATURES
from sdsp_gym.problem import InputError, Problem, brief, check_problem, one_of

CLOSED = (
    "The agent's worker processes are closed, so this grade assumes that no wrapper in them changed observations or "
    "actions. To have that checked, grade it before env.close()."
)
LIMIT_LEFT_OUT = (
    "The agent's environment cuts episodes short after {:,} steps. This grade leaves that limit out, and is of whole "
    "episodes, so the agent may win less in its own environment. Make that with no TimeLimit or max_episode_steps."
)


@contextmanager
def audited(problem: Problem, policy: Any, mode: str | None = None, env: Any = None, why: str = "") -> Iterator[Player]:
    """A `Player` that knows how its policy must be asked. Afterward the policy is as it was.

    Args:
        env: the environment that it acts in, in place of any that it holds.
        why: a reason to play it there, whatever the audit finds.
    """
    problem = check_problem(problem)
    policy = for_problem(as_policy(policy), problem)
    mode = None if mode is None else one_of("observation", mode, FEATURES)
    if isinstance(policy, Rule) and env is None:  # ours, and a function of the state
        yield Player(problem, policy.observing(mode or "state"))
        return
    if not hasattr(policy, "predict"):
        _check_function(policy, mode, env)
    held = reachable(policy.agent if isinstance(policy, ObservationPolicy) else policy)
    with evaluating(held):
        snapshot = Snapshot(held)
        is_steady = False
        try:
            shown = None
            if hasattr(policy, "predict"):
                player, shown = _in_its_env(problem, policy, mode, env, why, snapshot)
            else:
                player = Player(problem, policy, held=held)
            answers = _audit(player, shown, snapshot)
            yield player
            answers.check_steady()
            is_steady = answers.is_steady
        finally:
            snapshot.restore_coins()
            if not is_steady or snapshot.changed(arrays_only=True):
                snapshot.restore_data()


def _check_function(policy: Any, mode: str | None, env: Any) -> None:
    if env is not None:
        raise InputError(
            f"The agent must have predict(); got {brief(policy)}. Pass from_observations(agent) for a network or a "
            "function of the wrapped observations. A function of (t, k) needs no environment."
        )
    if mode in ("time", "count"):
        raise InputError(f"A function is always given both t and k. Leave out observation={mode!r}.")


def _audit(player: Player, shown: Any, snapshot: Snapshot) -> Answers:
    """`shown` is some of what its environment shows, if it must be played there."""
    memory = Memory(player, snapshot)
    answers = Answers(player, snapshot)
    is_wrapped = bool(player.played)
    memory.find_contract()
    was_played = bool(player.played)
    if was_played:
        answers.audit_batches(shown if is_wrapped else player.shown(example_states(player)))
    else:
        answers.audit()
    if player.played or player.has_memory:
        memory.check(was_seen=bool(player.played) and not was_played)
    elif answers.stores:
        check_settled(player, snapshot)

    coins = snapshot.coins()

    def rewind() -> None:
        snapshot.restore_coins(coins)
        if not answers.is_steady:
            snapshot.restore_data()

    if not is_wrapped:
        check_scales(player, rewind)
    if player.played:
        rewind()
    return answers


def _in_its_env(
    problem: Problem, policy: Any, mode: str | None, given: Any, why: str, snapshot: Snapshot
) -> tuple[Player, Any]:
    """The player of an object with `predict`, and some of what its environment shows."""
    held = env_of(policy) if given is None else given
    env, context = with_one_problem(held, problem, policy)
    wrapping = watch_wrappers(env, problem)
    ask = Predictor(policy)
    is_masked = wrapping.forbids and masks.takes_masks(ask, env, snapshot)
    changes = wrapping.changes or (masks.PLAYED if is_masked else "")

    setting = setting_of(env)
    if given is not None or changes:
        env_mode = _mode_in(env, setting, problem, policy, is_changed=bool(changes))
        if changes or getattr(policy, "sdsp_observation", None) in (None, env_mode):
            if mode not in (None, env_mode):
                raise InputError(f"Its environment has observation={env_mode!r}. Leave `observation` out.")
            mode = env_mode
            changes = changes or why
    player = Player(problem, policy, mode if changes else mode_of(problem, policy, mode, env))
    player.ask = ask
    player.played = changes
    player.context = context
    player.normalisers = normalisers(held)
    player.env = env if setting == (problem, player.mode) else None
    for remark in _left_out(ask, env, wrapping, is_played=bool(changes)):
        player.caution(remark)
    return player, wrapping.shown


def _mode_in(env: Any, setting: tuple[Problem, str] | None, problem: Problem, policy: Any, *, is_changed: bool) -> str:
    """The environment's observation mode, once it is known that the policy can be played there."""
    if not setting or setting[0] != problem:
        raise InputError(
            f"The agent must be played in an open environment with {problem}, and its own has "
            f"{setting[0] if setting else f'none: it is {brief(env)}'}. Give one, with the agent's wrappers: "
            "grade(problem, agent, env=env), or simulate_in(env, agent)."
        )
    _, mode = setting
    check_fit(env, policy, problem, mode, is_changed=is_changed)
    if isinstance(policy, Rule):
        policy.observing(mode)  # raises if that hides what it needs
    return mode


def _left_out(ask: Predictor, env: Any, wrapping: Wrapping, *, is_played: bool) -> Iterator[str]:
    """A remark on each part of the agent or its environment that the grade does without."""
    if is_closed_remotely(env):
        yield CLOSED
    if wrapping.cuts_at and not is_played:  # in play, an episode that is cut is refused
        yield LIMIT_LEFT_OUT.format(wrapping.cuts_at)
    if ask.contract.masks and not wrapping.has_masks:
        yield masks.NOT_GIVEN
    if wrapping.forbids and not ask.contract.masks and not masks.never_masks(ask.policy):
        yield masks.NOT_TAKEN
