"""The optimum: the recursion and its grids, the large-n limit, and the paper's closed forms."""

from sdsp_baselines.solver.band_table import BAND_HEADINGS, band_rows, counts_text, spread_over
from sdsp_baselines.solver.best_known import advantage, reference, warn_if_beaten
from sdsp_baselines.solver.boundary import Band, VariantBand, accept_bands, has_boundary, may_come
from sdsp_baselines.solver.closed_forms import no_waiting_success, threshold_success
from sdsp_baselines.solver.counts import Counts, counts_for
from sdsp_baselines.solver.departures import Waits
from sdsp_baselines.solver.grid import NONE, Grid, Grids, grids_for
from sdsp_baselines.solver.large_n import Limit, after, has_limit, limit, limit_of
from sdsp_baselines.solver.recursion import Recursion
from sdsp_baselines.solver.refinement import ToleranceWarning, check_tolerance, progress_bar, refine, showing_progress
from sdsp_baselines.solver.reviews import stay_chances
from sdsp_baselines.solver.rule import Rule, keywords_of
from sdsp_baselines.solver.size_limits import TooLargeError, check_size, why_too_large
from sdsp_baselines.solver.solution import TOLERANCE, Solution, optimum, solve
