"""The secretary problem with stochastic departures. Importing this package registers its Gymnasium ids."""

from importlib.metadata import version

from sdsp_gym._env import SDSPEnv
from sdsp_gym._presets import register
from sdsp_gym._problem import Problem
from sdsp_gym._vector import SDSPVectorEnv

__all__ = ["Problem", "SDSPEnv", "SDSPVectorEnv"]
__version__ = version("sdsp-gym")

register()
