"""Run functions in processes of their own, on this machine or on a Dask cluster, and send users' code to them.

`pools` hands calls out. For each, `attempts` has a worker of `processes` make it, and says how that ended.
"""

from sdsp_agents.workers.attempts import TRACEBACK
from sdsp_agents.workers.calls import DRAWING, GRADING, LOADING, TORCH, TRAINING, Call, Ending, Files, Workspace
from sdsp_agents.workers.loading import checked, imported_here, load, of_users
from sdsp_agents.workers.pools import Workers, cluster_workers, local_workers, usable_cores
from sdsp_agents.workers.sending.fingerprint import Fingerprint
from sdsp_agents.workers.sending.logs import sharing_logs
from sdsp_agents.workers.sending.pickling import importable_name
from sdsp_agents.workers.sending.reads import Reads, Surroundings, loaded_files
from sdsp_agents.workers.sending.sources import OWN_LOOP
from sdsp_agents.workers.sending.trainer import Trainer, from_callable, from_text
from sdsp_agents.workers.server import OUTPUT, renew_streams
