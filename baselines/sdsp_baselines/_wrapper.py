"""The entry point by which `EnvSpec`s stored with the first release name `RegretInfo`."""

from sdsp_baselines.grading import RegretInfo

__all__ = ["RegretInfo"]
