"""What a trainer is given: environments and paths that all count against one budget.

Importing this folder loads no torch. `sb3_env.py` needs it, so it is imported by name.
"""

from sdsp_agents.task.folder import KEPT, lent_folder
from sdsp_agents.task.meter import SLACK, Meter
from sdsp_agents.task.seeding import seed_globals
from sdsp_agents.task.task import MAX_STEPS, ONLY_HERE, Task
