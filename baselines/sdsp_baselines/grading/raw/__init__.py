"""True histories at chosen states, for testing an agent that sees the raw history."""

from sdsp_baselines.grading.raw.contrast import nearest_pair, tables_of
from sdsp_baselines.grading.raw.histories import Histories
from sdsp_baselines.grading.raw.plane_histories import PlaneHistories
from sdsp_baselines.grading.raw.redrawn import Redrawn
