"""One backward pass over a grid of times, for the optimum or for any policy. Start with `backward.py`."""

from sdsp_baselines.solver.recursion.backward import BackwardPass, Recursion
from sdsp_baselines.solver.recursion.departures import Waits
from sdsp_baselines.solver.recursion.grid import DEEPEST, NONE, Grid, Grids, ReviewGrids, grids_for
from sdsp_baselines.solver.recursion.kinks import shared_kinks
from sdsp_baselines.solver.recursion.reviews import Advantages, Reviews, stay_chances
