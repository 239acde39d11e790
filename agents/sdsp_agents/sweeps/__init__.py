"""Many training runs: their plans, doing and resuming them, their statistics, and the published study."""

from sdsp_agents.sweeps.ledger import say
from sdsp_agents.sweeps.naming import Ours, algorithms, check_name, name_with
from sdsp_agents.sweeps.outcomes import (
    FAILURE,
    RUNS,
    SUMMARY_FILES,
    Effort,
    Outcomes,
    clear,
    failure_json,
    printable,
    read_outcomes,
    trial_json,
)
from sdsp_agents.sweeps.plans import (
    IN_OWN_LOOP,
    MAX_RUNS,
    SOURCE,
    SUITES,
    Plan,
    Users,
    by_problem,
    check_runs,
    grid,
    read_plan,
    settle_plan,
    stored_plan,
    write_plan,
)
from sdsp_agents.sweeps.published_study import SEEDS, holds_earlier_study, study
from sdsp_agents.sweeps.runner import Running, completed
from sdsp_agents.sweeps.statistics import Estimate, estimate, iqm
from sdsp_agents.sweeps.summary import NOT_RUN, summarise
from sdsp_agents.sweeps.sweep_report import failures_text, link, with_page
from sdsp_agents.sweeps.sweeping import sweep
from sdsp_agents.sweeps.trials import graded, of_trainer, task_for, trial_call
