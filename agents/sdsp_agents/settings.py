"""The training settings, for users to read. They are defined, each with its reason, in `learners/settings.py`."""

from sdsp_agents.learners import OWN, SB3_DEFAULTS, TUNED

__all__ = ["OWN", "SB3_DEFAULTS", "TUNED"]
