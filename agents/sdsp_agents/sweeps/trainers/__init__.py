"""Users' trainers: finding one, telling whether it has changed, and taking it to a worker."""

from sdsp_agents.sweeps.trainers.sources import is_installed, is_ours
from sdsp_agents.sweeps.trainers.trainer import Trainer, algorithms

__all__ = ["Trainer", "algorithms", "is_installed", "is_ours"]
