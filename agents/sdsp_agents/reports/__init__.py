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
from sdsp_agents.reports.pages import grade_html, page, run_page
from sdsp_agents.reports.paper import PAPER_FILES, paper_files, paper_text
from sdsp_agents.reports.policy_figure import policy_picture
from sdsp_agents.reports.result import About, CurvePoints, Result, Training
from sdsp_agents.reports.solution import MARK, Solved, solution_picture, solution_text
from sdsp_agents.reports.text import as_table, grade_text, margin_of, regret_cells, regret_words, small
