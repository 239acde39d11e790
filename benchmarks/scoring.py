"""What `sdsp benchmark` itself costs: each whole suite on two workers, for a trainer that returns at once."""

from __future__ import annotations

import tempfile

from common import heading, in_new_process, machine

SUITE = """
import os
from sdsp_agents import benchmark
scores = benchmark(lambda task: lambda t, k: t > 0.3 + task.seed / 50, suite={suite}, workers=2, out={folder!r})
assert not scores.summary["scores"][0]["failed"]
print(f"{{len(scores.summary['runs'])}} | {{sum(os.times()[:4]):.0f}}", end="")
"""

if __name__ == "__main__":
    print(machine())
    heading("suite", "runs", "processor seconds", "seconds", "against suite 1")
    peer = None
    for suite in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            wall, _, output = in_new_process("-c", SUITE.format(suite=suite, folder=folder))
        peer = peer or wall
        print(f"| {suite} | {output} | {wall:.0f} | {wall / peer:.1f} |", flush=True)
