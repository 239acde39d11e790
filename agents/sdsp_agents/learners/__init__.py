"""The algorithms, their settings and their networks. Nothing here can reach the solver.

Importing this folder loads no torch: an algorithm imports it when it is built.
"""

from sdsp_agents.learners.algorithms import ALGORITHMS, algorithm_label, new_job, new_learner
from sdsp_agents.learners.choice import Choice, ChoosesInputs, Evidence
from sdsp_agents.learners.extras import MissingExtraError, require, versions
from sdsp_agents.learners.job import Job
from sdsp_agents.learners.network import Network
from sdsp_agents.learners.overrides import parse_assignments, with_steps
from sdsp_agents.learners.settings import OWN, SB3_DEFAULTS, TUNED
from sdsp_agents.learners.task.meter import Meter
from sdsp_agents.learners.task.offer import Task

__all__ = [
    "ALGORITHMS",
    "OWN",
    "SB3_DEFAULTS",
    "TUNED",
    "Choice",
    "ChoosesInputs",
    "Evidence",
    "Job",
    "Meter",
    "MissingExtraError",
    "Network",
    "Task",
    "algorithm_label",
    "new_job",
    "new_learner",
    "parse_assignments",
    "require",
    "versions",
    "with_steps",
]
