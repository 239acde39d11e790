"""What a user's trainer is given: environments and paths that all count against one budget."""

from sdsp_agents.learners.task.meter import Meter
from sdsp_agents.learners.task.offer import Task

__all__ = ["Meter", "Task"]
