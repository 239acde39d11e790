"""The Gymnasium environments, single and vector, and their rendering."""

from sdsp_gym.envs.arguments import APPLY, refuse_options, start_log
from sdsp_gym.envs.registration import register
from sdsp_gym.envs.single import SDSPEnv
from sdsp_gym.envs.vector import SDSPVectorEnv, batch_of
