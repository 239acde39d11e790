"""One run: train it, grade it, store it and open it again."""

from sdsp_agents.runs.folders import FILES, RESULT, load_run, open_model, record_of
from sdsp_agents.runs.grading import grade, report_files
from sdsp_agents.runs.results import result_to_dict, stored_as
from sdsp_agents.runs.storage import PLAN, as_json, check_writable, claim, damaged, read_stored, unused, write_files
from sdsp_agents.runs.training import run_job, train

__all__ = [
    "FILES",
    "PLAN",
    "RESULT",
    "as_json",
    "check_writable",
    "claim",
    "damaged",
    "grade",
    "load_run",
    "open_model",
    "read_stored",
    "record_of",
    "report_files",
    "result_to_dict",
    "run_job",
    "stored_as",
    "train",
    "unused",
    "write_files",
]
