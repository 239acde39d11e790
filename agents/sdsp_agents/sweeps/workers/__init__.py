"""Where runs happen. On this machine or on a Dask worker alike, a run gets a process of its own.

`pools` hands orders out. For each, `attempts` asks a `Process` to do the `work`, and says how that ended.
"""

from sdsp_agents.sweeps.workers.pools import Workers, cluster_workers, local_workers, usable_cores
from sdsp_agents.sweeps.workers.work import Order

__all__ = ["Order", "Workers", "cluster_workers", "local_workers", "usable_cores"]
