"""Many training runs: their plans, doing and resuming them, their statistics, and the published study."""

from sdsp_agents.sweeps.naming import Algorithm, Looped, Ours, algorithms, check_name, name_with, several
from sdsp_agents.sweeps.outcomes import RUNS, SUMMARY_FILES, Outcome, Outcomes, clear, read_outcomes, results_of
from sdsp_agents.sweeps.plans import MAX_RUNS, Plan, by_problem, check_runs, grid, group_of
from sdsp_agents.sweeps.published_study import SEEDS, holds_earlier_study, study
from sdsp_agents.sweeps.resuming import settle_plan, stored_plan, write_plan
from sdsp_agents.sweeps.runner import Running, completed
from sdsp_agents.sweeps.statistics import Estimate, estimate, estimate_share, iqm, seeds_needed
from sdsp_agents.sweeps.summary import NOT_RUN, Row, group_row, groups_of, run_rows
from sdsp_agents.sweeps.summary_files import failures_text, link, summary_files
from sdsp_agents.sweeps.sweeping import sweep
from sdsp_agents.sweeps.trials import of_trainer
