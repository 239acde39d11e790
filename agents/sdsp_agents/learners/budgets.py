"""How the tuned settings of the SB3 learners follow the number of steps."""

from __future__ import annotations

from typing import Any

# A short run shrinks these with it, or it would end after a handful of updates.
BATCH_SIZES = ("n_envs", "batch_size", "target_update_interval", "learning_starts")
FEWEST_ROUNDS = 512
FEWEST_ENVS = 8


def shrink_batches(settings: dict[str, Any], steps: int) -> None:
    while settings["n_envs"] > FEWEST_ENVS and steps < FEWEST_ROUNDS * settings["n_envs"]:
        settings.update({name: settings[name] // 2 for name in BATCH_SIZES if name in settings})
    if "buffer_size" in settings:
        settings["buffer_size"] = min(settings["buffer_size"], steps)
