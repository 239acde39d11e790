"""The algorithms, their settings and their networks. Nothing here can reach the solver.

Importing this folder loads no torch: an algorithm imports it when it is built.
"""

from sdsp_agents.learners.algorithms import (
    ALGORITHMS,
    SB3_DEFAULTS,
    TUNED,
    algorithm_label,
    as_trainer,
    new_job,
    new_learner,
)
from sdsp_agents.learners.input_choice import Choice, ChoosesInputs, Evidence
from sdsp_agents.learners.job import Job, SentCode, Who
from sdsp_agents.learners.network import Network
from sdsp_agents.learners.overrides import parse_assignments, with_steps
from sdsp_agents.learners.settings import OWN
from sdsp_agents.learners.weights_file import Weights, stored_layers
