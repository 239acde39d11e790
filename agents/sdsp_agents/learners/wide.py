"""How the settings follow the width of observation="raw", which has up to 2,563 columns where others have 7."""

from __future__ import annotations

from typing import Any

from sdsp_gym.problem import InputError

HELD = 2**28  # float32 numbers, or about 1 GB: the most observations that a learner keeps unless it is told to
MOST_HELD = 8 * HELD
STOCK_BUFFER = 10**6  # the `buffer_size` of SB3's DQN


def buffer_within(size: int, columns: int) -> int:
    """A replay buffer holds two observations for each step."""
    return min(size, HELD // (2 * columns))


def fit_fitted(settings: dict[str, Any], columns: int) -> None:
    """Both of these rest on tests of every column, or every pair of them, which a table has too many for."""
    settings.update(choice_steps=0, linear_payoff=False)


def fit_dqn(settings: dict[str, Any], columns: int) -> None:
    settings["buffer_size"] = buffer_within(settings.get("buffer_size", STOCK_BUFFER), columns)


def check_wide(settings: dict[str, Any], columns: int) -> None:
    """Refuses overrides that a table of this width cannot bear."""
    for name in ("choice_steps", "linear_payoff"):
        if settings.get(name):
            raise InputError(f'With observation="raw" there are too many columns to test for {name}. Leave it out.')
    observations = {
        "buffer_size": 2,
        "batch_size": 4,  # a sample, and the copies that the network makes of it
        "n_steps": 2 * settings.get("n_envs", 1),  # SB3 copies a rollout to flatten it
    }
    for name, each in observations.items():
        most = MOST_HELD // (each * columns)
        if settings.get(name, 0) > most:
            remedy = "Lower it or n_envs." if name == "n_steps" else "Lower it."
            raise InputError(
                f"With {columns:,} columns, {name} must be at most {most:,} to fit in 8 GB; "
                f"got {settings[name]:,}. {remedy}"
            )
