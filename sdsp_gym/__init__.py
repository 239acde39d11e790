"""The secretary problem with stochastic departures. Importing this package registers its Gymnasium ids."""

from importlib.metadata import version

from sdsp_gym.envs import SDSPEnv, SDSPVectorEnv, register
from sdsp_gym.episodes import sample_paths
from sdsp_gym.problem import InputError, Problem, context_of, draw_problem, many_problems

__all__ = [
    "InputError",
    "Problem",
    "SDSPEnv",
    "SDSPVectorEnv",
    "context_of",
    "draw_problem",
    "many_problems",
    "sample_paths",
]
__version__ = version("sdsp-gym")

register()
