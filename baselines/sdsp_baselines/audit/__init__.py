"""Check a grade by playing: how does an agent expect to be called, and does it act in play as it answers the grader?"""

from sdsp_baselines.audit.auditing import audited
from sdsp_baselines.audit.driver import Driver, Episode
from sdsp_baselines.audit.env_copies import many_in, setting_of
from sdsp_baselines.audit.in_training import left_as_found
from sdsp_baselines.audit.many import takes_context
from sdsp_baselines.audit.models import fitting_mode, mode_of, trained_on, was_normalised
