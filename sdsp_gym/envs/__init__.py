"""The Gymnasium environments, single and vector, and their rendering."""

from sdsp_gym.envs.arguments import ASSIGNABLE, ProblemFields, as_accepts, refuse_options
from sdsp_gym.envs.for_graders import APPLY, start_log
from sdsp_gym.envs.many import SET_ARGUMENTS, WATCHED, Many, ManyEnv, ManyVectorEnv, chosen_problems
from sdsp_gym.envs.registration import register
from sdsp_gym.envs.single import SDSPEnv
from sdsp_gym.envs.strays import collect_strays
from sdsp_gym.envs.vector import SDSPVectorEnv
