"""The Gymnasium environments, single and vector, and their rendering."""

from sdsp_gym.envs.arguments import SWAP_LOG, refuse_options
from sdsp_gym.envs.registration import register
from sdsp_gym.envs.single import SDSPEnv
from sdsp_gym.envs.vector import SDSPVectorEnv, batch_of
