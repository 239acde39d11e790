"""Many training runs: their plans, doing and resuming them, their statistics, and the published study."""

from sdsp_agents.sweeps.naming import algorithms
from sdsp_agents.sweeps.outcomes import Outcomes, printable, read_outcomes
from sdsp_agents.sweeps.plans import MAX_RUNS, Plan, check_runs, grid, read_plan
from sdsp_agents.sweeps.published_study import SEEDS, study
from sdsp_agents.sweeps.runner import Running, completed
from sdsp_agents.sweeps.statistics import Estimate, estimate, iqm
from sdsp_agents.sweeps.summary import groups_of, summarise
from sdsp_agents.sweeps.sweep_report import failures_text, summary_text, with_page
from sdsp_agents.sweeps.sweeping import sweep
from sdsp_agents.sweeps.trials import of_trainer, trial_call
