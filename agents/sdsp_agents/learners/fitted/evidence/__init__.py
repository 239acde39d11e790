"""Statistical tests: which inputs matter, and whether an outcome is linear in them."""

from sdsp_agents.learners.fitted.evidence.input_selection import Round, Tester, choose
from sdsp_agents.learners.fitted.evidence.linear_model import LinearModel
