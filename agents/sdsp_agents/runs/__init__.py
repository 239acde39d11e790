"""One run: train it, grade it, store it and open it again."""

from sdsp_agents.runs.folders import FILES, PICTURE, RESULT, load_run, open_model, result_of
from sdsp_agents.runs.grading import assess, grade, report_files
from sdsp_agents.runs.locks import claim, locked
from sdsp_agents.runs.results import reading, result_from_dict, result_to_dict, run_from_dict, stored_as
from sdsp_agents.runs.storage import (
    PLAN,
    as_json,
    check_vacant,
    check_writable,
    damaged,
    not_written,
    plain,
    read_stored,
    unused,
    write_each,
    write_files,
)
from sdsp_agents.runs.training import run_job, train
