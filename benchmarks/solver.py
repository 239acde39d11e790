"""The solver's speed against simulation, and its time and memory as n grows."""

from __future__ import annotations

from functools import partial

from common import compare, draw_every_candidate, heading, in_new_process, machine, seconds
from sdsp_baselines import solve
from sdsp_gym import Problem

SCALING = """
import time
from sdsp_baselines import solve
from sdsp_gym import Problem
start = time.perf_counter()
solution = solve(Problem(n={n}, wait="{wait}"))
solved = time.perf_counter()
solution.policy(0.5, 1)
print(f"{{solved - start:.2g}} | {{time.perf_counter() - solved:.2g}} | {{solution.error:.0e}}", end="")
"""

if __name__ == "__main__":
    print(machine())
    heading("measure", "ours", "peer", "ratio (range)", "target")
    for n, rate, episodes in ((20, 5, 200_000), (1000, 1, 50_000)):
        compare(
            f"seconds to solve n = {n}, against {episodes:,} simulated episodes",
            partial(seconds, partial(solve, Problem(n=n, wait=f"exponential(rate={rate})"))),
            partial(seconds, partial(draw_every_candidate, n, rate, episodes)),
            "under 1",
        )
    heading("n", "wait", "value, s", "table of all states, s", "error", "peak MB")
    for wait in ("exponential(rate=5)", "fixed(0.1)"):
        for n in (20, 200, 2000, 10_000):
            _, memory, output = in_new_process("-c", SCALING.format(n=n, wait=wait))
            print(f"| {n:,} | `{wait}` | {output} | {memory:.0f} |", flush=True)
