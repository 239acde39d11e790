"""What reports are made of: tables, words, figures and pages. Matplotlib is loaded only when a figure is drawn."""

from sdsp_agents.reports.about import About
from sdsp_agents.reports.curves import FLOOR, draw_curves, draw_errors, label_regrets, label_steps
from sdsp_agents.reports.drawing import (
    BLUE,
    GREEN,
    GRID,
    INK,
    ORANGE,
    RULE,
    as_png,
    new_figure,
    own_style,
)
from sdsp_agents.reports.inputs import inputs_in_words, inputs_table
from sdsp_agents.reports.latex import latex_tables
from sdsp_agents.reports.pages import page
from sdsp_agents.reports.paper import PAPER_FILES, paper_files, paper_text
from sdsp_agents.reports.policy_figure import plane_picture
from sdsp_agents.reports.regrets import margin_of, regret_cells, regret_words, value_table
from sdsp_agents.reports.seeds_figure import draw_seeds
from sdsp_agents.reports.solution import MARK, Solved, solution_picture, solution_text
from sdsp_agents.reports.text import (
    STAMP,
    Table,
    as_csv,
    counted,
    grouped,
    joined,
    printable,
    say,
    small,
    without_figures,
    wrapped,
)
from sdsp_agents.reports.vectors import Vectors, add_legends, as_vectors
from sdsp_agents.reports.verdicts import recovery, verdicts
