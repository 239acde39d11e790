"""An agent of `SDSP-Many-v0`, graded on one problem. Its context comes from an environment, and is never guessed."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_baselines.audit.env_copies import bases, frozen_copy, many_in
from sdsp_baselines.audit.models import SAY_CONTEXT, check_columns, env_of, layout_for
from sdsp_baselines.policies import as_policy, has_context
from sdsp_baselines.solver import Rule
from sdsp_gym.envs import Many
from sdsp_gym.episodes import Layout
from sdsp_gym.problem import MANY_ID, Array, InputError, Problem


def with_one_problem(env: Any, problem: Problem, policy: Any) -> tuple[Any, Array]:
    """The environment, or for one of many problems a copy that plays only this one. And the context that it shows."""
    members = many_in(env)
    if not members:
        return env, np.empty(0, dtype=np.float32)
    trained = layout_for(policy)
    for base in members:
        check_columns(base._problem, base.observation, problem, base.observation)
        _check_context(trained or base._dealer.problems.layout, base)
    twin, context = _narrowed(env, problem)
    if context.size and has_context(policy):
        raise InputError("The environment shows the context itself. Leave out either `context` or the environment.")
    if context.size and isinstance(policy, Rule):
        raise InputError(f"{policy} takes no context. Grade it with no environment: simulate(problem, policy).")
    return twin, context


def takes_context(policy: Any, env: Any) -> bool:
    """Whether grading it, in `env` if that is given, would tell it something of the problem."""
    policy = as_policy(policy)
    members = many_in(env_of(policy) if env is None else env)
    return has_context(policy) or any(base.context is not None for base in members)


def _check_context(layout: Layout, base: Many) -> None:
    """That this environment shows what the agent was trained to see."""
    if layout.mode != base.observation:
        raise InputError(
            f"The model takes observation={layout.mode!r}, not {base.observation!r}. Make the environment with that."
        )
    problem = layout.first_difference(base.context)
    if problem:
        raise InputError(
            f"The environment's context is not the one of training: it gives other numbers for {problem}. Make it with "
            f"the same function, whose answer must depend only on the problem. {SAY_CONTEXT}"
        )


def _narrowed(env: Any, problem: Problem) -> tuple[Any, Array]:
    twin = frozen_copy(env)
    shown = set()
    for base in bases(twin):
        context = np.empty(0, dtype=np.float32)
        if isinstance(base, Many):
            base._narrow(problem)
            context = base._dealer.problems.contexts[base._dealer.only]
        shown.add((base.observation, base._problem, context.tobytes()))
    if len(shown) > 1:
        raise InputError(
            f"The members of the agent's environment differ in what they show of {problem}. Give one whose members are "
            f"all {MANY_ID}, with one context and one observation mode: grade(problem, agent, env=env)."
        )
    return twin, context
