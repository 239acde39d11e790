"""The study of docs/results.md."""

from __future__ import annotations

import hashlib
from pathlib import Path

from sdsp_agents.runs import PLAN
from sdsp_agents.sweeps.naming import Ours
from sdsp_agents.sweeps.plans import Plan, grid
from sdsp_agents.sweeps.resuming import stored_plan
from sdsp_gym.problem import PRESETS, Problem, preset_problem

SEEDS = [5, 6, 7, 8, 9]  # no setting was chosen with these in view
EARLIER = ("5284496fcd7b40eb", "5082f6a25c93c83b")  # digests of the groups in the studies of earlier releases


def study(seeds: list[int]) -> Plan:
    fqi, ppo, dqn, a2c, fitted = (Ours(name, {}) for name in ("fqi", "ppo", "dqn", "a2c", "fitted"))
    every = [preset_problem(name) for name in PRESETS]
    two = _presets("", "Poisson-")
    return (
        grid(every, [fqi, ppo, dqn], ["state"], seeds)
        | grid(two, [a2c, fitted], ["state"], seeds)
        | grid(two, [ppo], ["state"], seeds, sb3_defaults=True)
        # On these four the paper proves that the history is useless, and the optimum needs both t and k.
        | grid(_presets("", "Window-", "Burst-", "Poisson-"), [fqi, ppo, dqn], ["history"], seeds)
        # On these three the optimum needs t and k, a third input, or t alone.
        | grid(_presets("NoWarning-", "Patience-", "Geometric-"), [fqi], ["history"], seeds)
    )


def holds_earlier_study(folder: Path, seeds: list[int]) -> bool:
    """Whether its plan is what `--study` meant in an earlier release, with these seeds."""
    if not (folder / PLAN).exists():
        return False
    plan = stored_plan(folder, None)
    groups = sorted({name.rpartition("-seed")[0] for name in plan})
    is_whole = plan.keys() == {f"{group}-seed{seed}" for group in groups for seed in seeds}
    return is_whole and hashlib.sha256(" ".join(groups).encode()).hexdigest()[:16] in EARLIER


def _presets(*names: str) -> list[Problem]:
    return [preset_problem(f"SDSP-{name}v0") for name in names]
