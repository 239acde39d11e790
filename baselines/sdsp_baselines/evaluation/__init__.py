"""A policy's exact value, and the baselines."""

from sdsp_baselines.evaluation.action_values import QValues, q_values, q_values_of
from sdsp_baselines.evaluation.baseline_rules import THRESHOLDS, baselines, threshold_rules
from sdsp_baselines.evaluation.exact import Evaluator, NotBivariateError, evaluate
from sdsp_baselines.evaluation.relative import RelativeEvaluator
from sdsp_baselines.evaluation.switches import ragged
from sdsp_baselines.evaluation.thresholds import best_thresholds
