"""What a model with `predict` expects to be shown. A wrong guess would give a plausible wrong grade, so none is made.

The evidence is the environment that it still holds, the problem that it stored, its spaces, and the last
observations that Stable-Baselines3 keeps in every model.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from sdsp_baselines.audit.env_copies import frozen_copy, layers, many_in, normalisers, setting_of
from sdsp_baselines.audit.examples import rounded
from sdsp_baselines.policies import ObservationPolicy
from sdsp_gym.episodes import (
    Layout,
    are_tables,
    columns_in_words,
    decode,
    features,
    layout_of,
    modes_with,
    observation_space,
    tables_in,
)
from sdsp_gym.problem import LARGEST_NUMBER, MANY_ID, Array, InputError, Problem, stored_problem, warn

PLAY_IT = "Give it the wrapped environment to play in: grade(problem, model, env=env), or simulate_in(env, model)."
GIVE_STATISTICS = (
    "Load it with them: model = PPO.load(path, env=VecNormalize.load('vecnormalize.pkl', make_vec_env('SDSP-v0')))."
)
SAY_CONTEXT = (
    "Or say what it was: from_observations(lambda x: model.predict(x, deterministic=True)[0], context=...), with the "
    "`observation` that it was trained on. examples/one_agent.py grades a network in that way."
)
LOST_CONTEXT = (
    f"The model was trained on {MANY_ID} with a context, and has no open environment that shows it. Load it with one "
    f"that is made and wrapped as in training: PPO.load(path, env=gym.make('{MANY_ID}', context=...)). {SAY_CONTEXT}"
)


def mode_of(problem: Problem, policy: Any, asked: str | None, env: Any) -> str:
    """The mode that it observes, where no wrapper of `env` changes anything but by `VecNormalize`."""
    actions = getattr(policy, "action_space", None)
    if actions is not None and getattr(actions, "n", None) != 2:
        raise InputError(f"The model acts in {actions}, not Discrete(2). Was it trained behind a wrapper? {PLAY_IT}")
    source, mode = trained_on(policy)
    if asked and mode and asked != mode and (source or not hasattr(policy, "observation_space")):
        raise InputError(f"The model takes observation={mode!r}, not {asked!r}. Leave `observation` out.")
    layout = layout_for(policy)
    # An environment of many problems has been found to show what it was trained to see.
    mode = layout.mode if layout and many_in(env) else fitting_mode(source or problem, policy, asked or mode)
    check_columns(source, mode, problem, mode)
    if not isinstance(policy, ObservationPolicy):
        _check_inputs(source or problem, policy, mode, normalisers(env), is_of_many=bool(layout))
    return mode


def check_fit(env: Any, agent: Any, problem: Problem, mode: str, *, is_changed: bool) -> None:
    """Whether it can be played in `env`, whose base has this problem and mode, and whose wrappers may change play."""
    theirs = getattr(agent, "observation_space", None)
    shown = env.single_observation_space if isinstance(env, VectorEnv) else env.observation_space
    if layout_of(theirs) and not (is_changed or many_in(env)):  # the bounds of many problems are wider than one's
        fitting_mode(problem, agent, mode)
    elif theirs is not None and theirs != shown:
        raise InputError(f"The model observes {theirs}, but the environment shows {shown}. Give it the same wrappers.")
    scalers = [vars(layer).get("obs_rms") for layer in layers(frozen_copy(env)) if vars(layer).get("norm_obs", True)]
    if any(getattr(part, "count", 1) < 1 for part in scalers):
        raise InputError(
            "The environment's normaliser has seen nothing, so it is not the one that the agent trained behind. Give "
            "the training environment, or copy its obs_rms into this one."
        )
    check_columns(*trained_on(agent), problem, mode)
    declared = getattr(agent, "sdsp_observation", None) or mode
    if is_changed and declared != mode and shown.shape == observation_space(problem, mode).shape:
        raise InputError(f"The agent takes observation={declared!r}, not {mode!r}. Make the environment with that.")
    # Its last observations say nothing of VecNormalize if another wrapper changed them.
    is_plain = shown == observation_space(problem, mode) or bool(layout_of(shown))
    can_tell = (is_plain and env is not env_of(agent)) or normalisers(env_of(agent))
    if can_tell and not normalisers(env) and needs_statistics(problem, mode, agent):
        raise InputError("The model was trained under VecNormalize. Give the environment with VecNormalize.load(...).")


def check_columns(source: Problem | None, its_mode: str | None, problem: Problem, mode: str) -> None:
    """Two problems can show as many columns, with the same bounds, that mean different things."""
    ours = columns_in_words(problem, mode)
    theirs = columns_in_words(source, its_mode or mode) if source else ours
    if theirs != ours:
        raise InputError(
            f"The model's columns are {theirs}, but this problem shows {ours}. Grade it on a "
            f"problem with the rules of its own: {source}."
        )


def env_of(policy: Any) -> Any:
    return policy.get_env() if hasattr(policy, "get_env") else None


def trained_on(policy: Any) -> tuple[Problem | None, str | None]:
    """The problem and the mode of the environment that it holds, or else those that it stored.

    Of many problems it gives one, whose columns they all share.
    """
    if layout := layout_for(policy):
        return layout.problems[0], layout.mode
    if live := setting_of(env_of(policy)):
        return live
    parts = getattr(policy, "sdsp_problem", None)
    return stored_problem(parts) if parts else None, getattr(policy, "sdsp_observation", None)


def layout_for(policy: Any) -> Layout | None:
    """What it was trained to see, if that was of many problems. Its space tells, or else the environment it holds."""
    own = layout_of(getattr(policy, "observation_space", None))
    return own or next((base._dealer.problems.layout for base in many_in(env_of(policy))), None)


def _ends_in_context(space: Any) -> bool:
    """By its bounds, which outlast the layout where a wrapper makes the space anew."""
    low = np.ravel(getattr(space, "low", 0))
    return bool(low[0] == 0 and low[-1] == -LARGEST_NUMBER)


def fitting_mode(problem: Problem, policy: Any, mode: str | None) -> str:
    space = getattr(policy, "observation_space", None)
    if space is None:
        return mode or "state"
    if _ends_in_context(space):  # its width could pass for that of another mode
        raise InputError(LOST_CONTEXT)
    if layout := layout_of(space):
        if mode not in (None, layout.mode):
            raise InputError(f"The model takes observation={layout.mode!r}, not {mode!r}.")
        return layout.mode
    fits = modes_with(problem, space.shape)
    if len(fits) > 1 and "raw" in fits and np.max(getattr(space, "high", 1)) > 1:  # as no table is
        fits.remove("raw")
    if not fits:
        raise InputError(
            f"The model observes shape {space.shape}, which fits no observation mode of this problem: its state is "
            f"{', '.join(features(problem, 'state'))}. Name the problem that it was trained on; a further column could "
            f"be `waited` (no warning) or `left` (several hires), and with observation='raw' the width follows the "
            f"number of candidates. Was it trained behind a wrapper? {PLAY_IT}"
        )
    if mode is None and fits == ["history", "raw"]:
        return _history_or_raw(problem, policy)
    if mode is None and len(fits) > 1:
        raise InputError("The model observes one number. Say which: observation='time' or observation='count'.")
    if mode is not None and mode not in fits:
        raise InputError(f"The model observes shape {space.shape}, not observation={mode!r}. Use {fits[0]!r}.")
    return mode or fits[0]


def _history_or_raw(problem: Problem, policy: Any) -> str:
    """With one candidate they are as wide, but the history never has the form of a table."""
    for name in ("_last_original_obs", "_last_obs"):
        last = getattr(policy, name, None)
        if isinstance(last, np.ndarray):
            return "raw" if _is_possible(problem, "raw", last) else "history"
    warn("With one candidate two modes are as wide. This grade is of observation='history'; pass 'raw' if it is that.")
    return "history"


def _check_inputs(problem: Problem, policy: Any, mode: str, scaling: list[Any], *, is_of_many: bool) -> None:
    space = getattr(policy, "observation_space", None)
    ours = observation_space(problem, mode)
    # The last observations as they were before any VecNormalize.
    last = _last(policy, "_last_original_obs" if scaling else "_last_obs")
    if not isinstance(last, np.ndarray) or last.shape[1:] != ours.shape:
        last = None
    is_ours = last is not None and _is_possible(problem, mode, last) and (is_of_many or _is_whole(problem, mode, last))
    if hasattr(space, "high") and not (is_ours or is_of_many or _has_our_bounds(problem, mode, space)):
        raise InputError(
            f"The model observes {space}, but this problem shows {ours}. A wrapper that changed its observations, such "
            f"as NormalizeObservation or a frame stack, must be undone. {PLAY_IT} If it takes ours unchanged after "
            "all, grade from_observations(lambda x: model.predict(x, deterministic=True)[0])."
        )
    if not scaling and needs_statistics(problem, mode, policy):
        raise InputError(
            f"The model was trained under VecNormalize, and has not got its statistics. {GIVE_STATISTICS} "
            "If it scaled only rewards, load it with env=VecNormalize(envs, norm_obs=False)."
        )
    if any(part.obs_rms.count < 1 for part in scaling) and getattr(policy, "num_timesteps", None):
        raise InputError(f"The model's VecNormalize is new, and has none of its statistics. {GIVE_STATISTICS}")
    if last is None or is_ours:
        return
    seen = f"The model's last observation, {rounded(last[-1])},"
    if not _is_possible(problem, mode, last):
        raise InputError(
            f"{seen} cannot be {columns_in_words(problem, mode)}. Name the problem and the observation mode that it "
            f"was trained on. Was it trained behind a wrapper? {PLAY_IT}"
        )
    warn(
        f"{seen} holds no count divided by {problem.size:g}. So it was trained on another size, and this grade is of "
        f"how it transfers; or behind a wrapper, and this grade is wrong. In that case: {PLAY_IT}"
    )


def needs_statistics(problem: Problem, mode: str, model: Any) -> bool:
    """A VecNormalize that it still holds says for itself whether it scales observations."""
    if getattr(model, "sdsp_unscaled", False):
        return False
    if any(hasattr(layer, "normalize_obs") for layer in layers(env_of(model))):
        return bool(normalisers(env_of(model)))
    return bool(was_normalised(problem, mode, model))


def was_normalised(problem: Problem, mode: str, model: Any) -> bool | None:
    """Whether a Stable-Baselines3 model saw observations scaled by VecNormalize, or None if it holds no sign."""
    shown = _last(model, "_last_obs")
    raw = _last(model, "_last_original_obs")
    if not isinstance(raw, np.ndarray):
        return False
    # On-policy algorithms keep a raw observation only under VecNormalize, which may have scaled rewards alone.
    # Off-policy ones always keep one. Loading a model with an environment clears what it was shown.
    is_wrapped = not hasattr(model, "buffer_size")
    if not isinstance(shown, np.ndarray):
        return is_wrapped or None
    if not _is_possible(problem, mode, raw):
        return False  # something else changed them
    if not _is_possible(problem, mode, shown):
        return True
    if _is_whole(problem, mode, raw) and mode != "time" and problem.size < 1e5:
        return not _is_whole(problem, mode, shown)
    return is_wrapped and len(shown) < 8


def _last(model: Any, name: str) -> Any:
    """Some last observations that it keeps, without any context."""
    rows = getattr(model, name, None)
    if not isinstance(rows, np.ndarray):
        return None
    layout = layout_for(model)
    return rows[:, : -layout.context_size] if layout and layout.context_size else rows


def _has_our_bounds(problem: Problem, mode: str, space: Any) -> bool:
    """Those of this mode at some size. A count's is 1, or for an unknown number its most over its mean."""
    high = dict(zip(features(problem, mode), np.ravel(space.high).tolist(), strict=True))
    ours = observation_space(problem, mode).high
    if np.any(space.low != 0) or not np.isfinite(space.high).all():
        return False
    if np.allclose(space.high, ours):
        return True
    counts = {high.pop(name) for name in ("count", "place") if name in high}
    # A whole bound above 1 is what a wrapper that shows k itself would declare.
    is_share = all(x == 1 or (x > 1 and not x.is_integer()) for x in counts) and len(counts) <= 1
    return is_share and high.pop("records", 2) > 1 and set(high.values()) <= {1}


def _is_possible(problem: Problem, mode: str, rows: Array) -> bool:
    """At any size."""
    seen = dict(zip(features(problem, mode), rows.T, strict=True))
    time = seen.get("time", 1.0)
    count = seen.get("count", 1.0)
    fine = (rows >= 0).all(axis=1) & (time <= 1) & ((count > 0) | (time == 1)) & (seen.get("left", 1.0) > 0)
    for name, most in (("waited", time), ("previous", time), ("place", count), ("left", 1.0)):
        fine &= seen.get(name, 0.0) <= most + 1e-6
    if mode == "raw":
        fine &= are_tables(tables_in(problem, rows), time)
    return bool(fine.all())


def _is_whole(problem: Problem, mode: str, rows: Array) -> bool:
    """Whether the counts among them are whole numbers at this problem's size."""
    raw = decode(problem, mode, rows)
    counts = [raw[name] for name in ("count", "place", "records", "left") if name in raw]
    return all(np.allclose(values, np.rint(values), rtol=3e-7, atol=0) for values in counts)
