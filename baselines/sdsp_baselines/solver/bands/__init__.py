"""The optimal policy as people read it: for each count, the times at which to accept."""

from sdsp_baselines.solver.bands.boundary import Band, VariantBand, accept_bands, bands_at, has_boundary, may_come
from sdsp_baselines.solver.bands.table import BAND_HEADINGS, band_rows, counts_text, solution_html, spread_over
