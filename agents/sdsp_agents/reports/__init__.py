"""Grades as text, figures and pages. Matplotlib is loaded only when a figure is drawn."""

from sdsp_agents.reports.comparison import comparison_text
from sdsp_agents.reports.drawing import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    as_png,
    draw_boundary,
    draw_curves,
    label_plane,
    new_figure,
    own_style,
)
from sdsp_agents.reports.pages import page, run_page
from sdsp_agents.reports.paper import PAPER_FILES, paper_files, paper_text
from sdsp_agents.reports.policy_figure import policy_picture
from sdsp_agents.reports.solution import MARK, solution_picture, solution_text
from sdsp_agents.reports.subject import CurvePoints, Result, Training
from sdsp_agents.reports.text import as_table, grade_text, regret_words, round_up, small

__all__ = [
    "BLUE",
    "GREEN",
    "INK",
    "MARK",
    "ORANGE",
    "PAPER_FILES",
    "CurvePoints",
    "Result",
    "Training",
    "as_png",
    "as_table",
    "comparison_text",
    "draw_boundary",
    "draw_curves",
    "grade_text",
    "label_plane",
    "new_figure",
    "own_style",
    "page",
    "paper_files",
    "paper_text",
    "policy_picture",
    "regret_words",
    "round_up",
    "run_page",
    "small",
    "solution_picture",
    "solution_text",
]
