"""Judging a policy: simulation, the structure check, the grade as a record, and the paper's results."""

from sdsp_baselines.grading.own_env import simulate_in
from sdsp_baselines.grading.paper import EPSILON, N, recompute
from sdsp_baselines.grading.properties import Property
from sdsp_baselines.grading.records import (
    PROPERTIES,
    VARIANT_PROPERTIES,
    About,
    Assessment,
    GradeRecord,
    SolutionRecord,
    Steps,
    assess,
    solution_record,
)
from sdsp_baselines.grading.regret_info import RegretInfo
from sdsp_baselines.grading.scores import EPISODES, Score, score
from sdsp_baselines.grading.simulation import simulate
from sdsp_baselines.grading.states import Survey, earlier_candidates, plane, survey
from sdsp_baselines.grading.structure import Structure, check_structure

__all__ = [
    "EPISODES",
    "EPSILON",
    "PROPERTIES",
    "VARIANT_PROPERTIES",
    "About",
    "Assessment",
    "GradeRecord",
    "N",
    "Property",
    "RegretInfo",
    "Score",
    "SolutionRecord",
    "Steps",
    "Structure",
    "Survey",
    "assess",
    "check_structure",
    "earlier_candidates",
    "plane",
    "recompute",
    "score",
    "simulate",
    "simulate_in",
    "solution_record",
    "survey",
]
