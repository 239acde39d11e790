"""Read a distribution from what users give: text, numbers, observed data and SciPy's objects.

`times.py` reads arrivals and waits, and `counts.py` reads the number of candidates. The other modules serve both.
"""

from sdsp_gym.problem.reading.counts import as_candidates
from sdsp_gym.problem.reading.observed import is_column, is_scalar
from sdsp_gym.problem.reading.scipy_objects import is_scipy
from sdsp_gym.problem.reading.times import as_distribution

__all__ = ["as_candidates", "as_distribution", "is_column", "is_scalar", "is_scipy"]
