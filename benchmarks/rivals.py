"""Make the scores that ship with the package: python benchmarks/rivals.py [DIR]. Repeat the command to resume.

Each algorithm has a folder of its own in DIR, so to score one again, remove its folder.
"""

import sys
from pathlib import Path

from sdsp_agents import benchmark
from sdsp_agents.sweeps.scoring import rivals

# None is every budget. SB3's own settings take one small update at a time, and would need many hours for the others.
BUDGETS = {"ppo": None, "dqn": None, "a2c": None, "fitted": None, "sb3-ppo": [10_000, 100_000]}

home = Path(sys.argv[1] if len(sys.argv) > 1 else "sweeps/rivals")
for algo, steps in BUDGETS.items():
    print(benchmark(algo, steps=steps, out=home / algo))
rivals.FILE.write_text(rivals.packed([home / algo for algo in BUDGETS]))
