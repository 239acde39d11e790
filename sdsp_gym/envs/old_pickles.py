"""Open the pickles of environments that release 0.2 made."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdsp_gym.episodes import Reel


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    if "observation" not in state:
        return state
    state["_given_observation"] = state.pop("observation")
    return state | _with_reel(state) if "_cursor" in state else state


def _with_reel(state: dict[str, Any]) -> dict[str, Any]:
    """The single environment itself held what a `Reel` holds now."""
    if not state["_block"].size:  # it was never reset
        return {"_reel": None}
    reel = Reel(state["_problem"], state["_given_observation"], np.random.default_rng(0))
    reel.rng = state["_source"]
    reel.load(state["_block"], state["_episode"])
    hired = state["_hired"]
    left = reel.problem.hires - len(hired)
    if state["_accepted"] and not state["_running"]:
        hired += (state["_cursor"],)
    return {
        "_reel": reel,
        "_row": state["_cursor"],
        "_left": left,
        "_hired": hired,
        "_previous_time": state["_previous"],
    }
