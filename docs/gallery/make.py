"""Draw the pictures of docs/gallery.md: python docs/gallery/make.py"""

from pathlib import Path

from sdsp_agents.reports import Solved, solution_picture
from sdsp_baselines import solve
from sdsp_gym.problem import PRESETS, preset_problem

for name in PRESETS:
    solution = solve(preset_problem(name))
    Path(__file__).with_name(f"{name}.png").write_bytes(solution_picture(solution, Solved.of(solution)))
