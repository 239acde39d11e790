"""The study of docs/results.md."""

from __future__ import annotations

from sdsp_agents.sweeps.plans import Plan, grid
from sdsp_gym.problem import PRESETS, Problem, preset_problem

SEEDS = [5, 6, 7, 8, 9]  # no setting was chosen with these in view
INPUT_PENALTY = 0.45
WITH_HISTORY = ("", "Window-", "Poisson-", "Burst-", "NoWarning-", "Patience-", "Geometric-")


def study(seeds: list[int]) -> Plan:
    every = [preset_problem(name) for name in PRESETS]
    two = [preset_problem("SDSP-v0"), preset_problem("SDSP-Poisson-v0")]
    # No setting was ever tuned on these.
    burst = "piecewise(edges=[0, 0.3, 0.33, 1], weights=[0.35, 0.35, 0.3])"
    nearby = [
        Problem(n=14, arrival="beta(3, 2)", wait="lognorm(s=1, scale=0.1)"),
        Problem(n=8, arrival=burst, wait="fixed(0.04)"),
        Problem(poisson=16, wait="uniform(low=0, high=0.3)"),
        Problem(n=9, arrival=burst, wait="fixed(0.04)"),
        Problem(n=13, wait="fixed(0.2)"),
    ]
    shown_history = [preset_problem(f"SDSP-{name}v0") for name in WITH_HISTORY]
    main, fitted = ["ppo", "dqn"], ["fqi", "fitted"]
    return (
        grid(every, [*main, *fitted], ["state"], seeds)
        | grid(two, ["a2c"], ["state"], seeds)
        | grid(nearby, [*main, *fitted], ["state"], seeds)
        | grid(shown_history, fitted, ["history"], seeds)
        | grid([preset_problem("SDSP-NoWarning-v0", review=0.005)], fitted, ["state"], seeds)
        | grid(two, main, ["history"], seeds)
        | grid(two, main, ["history"], seeds, overrides={"input_penalty": INPUT_PENALTY})
        | grid(two[:1], main, ["history"], seeds, overrides={"input_penalty": INPUT_PENALTY, "steps": 24_000_000})
        | grid(two, ["ppo"], ["time", "count"], seeds)
        | grid(two, main, ["state"], seeds, sb3_defaults=True)
    )
