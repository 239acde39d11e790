"""Grading a policy: simulation, its value by the best means, the structure check, and the paper's results."""

from sdsp_baselines.grading.baselines import Baseline, baseline_values, exact_baseline
from sdsp_baselines.grading.paper import EPSILON, N, recompute
from sdsp_baselines.grading.properties import Property
from sdsp_baselines.grading.regions import Region, runs_of
from sdsp_baselines.grading.regret_info import RegretInfo
from sdsp_baselines.grading.simulation import MAX_EPISODES, blocks_of, drawn_share, simulate, simulate_in
from sdsp_baselines.grading.state_plane import earlier_candidates, plane
from sdsp_baselines.grading.structure import (
    PROPERTIES,
    Structure,
    check_structure,
    judge,
    properties_of,
)
from sdsp_baselines.grading.surveying import Survey, survey
from sdsp_baselines.grading.values import EPISODES, SHARE, Value, point_of, value_of
