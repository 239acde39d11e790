"""One run: its procedure, its result, and how that is stored, opened and shown."""

from sdsp_agents.runs.folders import load_run, open_model, result_of
from sdsp_agents.runs.formats import Stored, as_json, damaged, plain, read_stored, reading, stored_as
from sdsp_agents.runs.grading import assess, grade
from sdsp_agents.runs.locks import claim, locked
from sdsp_agents.runs.procedure import Rules, Trained, carry_out, overspent
from sdsp_agents.runs.report import comparison_text, grade_text
from sdsp_agents.runs.result import CurvePoints, Effort, Result
from sdsp_agents.runs.result_file import failure_to_dict, result_from_dict, run_from_dict
from sdsp_agents.runs.storage import (
    FAILURE,
    FILES,
    PICTURE,
    PLAN,
    REPORT,
    RESULT,
    check_vacant,
    check_writable,
    not_written,
    unused,
    write_each,
    write_files,
)
from sdsp_agents.runs.training import run_job, train
