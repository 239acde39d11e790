"""Pictures do not depend on the caller's Matplotlib style, and leave it as it was."""

import ast
from pathlib import Path

import gymnasium as gym
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg

import sdsp_agents
from cases import DATA
from sdsp_agents.reports import as_png, new_figure, own_style

# Some of these are read when an artist is made, and others only when the figure is saved.
STYLE = [
    "dark_background",
    {
        "font.size": 20,
        "text.usetex": True,
        "axes.grid": True,
        "image.origin": "lower",
        "image.aspect": 2,
        "savefig.bbox": "tight",
        "savefig.transparent": True,
        "figure.autolayout": True,
    },
]


def test_a_figure_is_the_same_under_any_style_and_the_style_stays():
    @own_style()
    def picture():
        figure, (axes,) = new_figure(3, 2)
        axes.plot([1, 2], label="line")
        axes.legend()
        return as_png(figure)

    plain = picture()
    with pyplot.style.context(STYLE):
        before = dict(mpl.rcParams)
        assert picture() == plain
        assert dict(mpl.rcParams) == before


def test_every_function_that_starts_or_saves_a_figure_has_our_style():
    drawing = [
        node
        for file in Path(sdsp_agents.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.FunctionDef)
        and {"new_figure", "as_png", "as_vectors"} & {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
    ]
    assert len(drawing) >= 5
    assert [node.name for node in drawing if "own_style()" not in ast.unparse(node)] == []


@pytest.mark.slow(3)
def test_a_grade_has_the_same_pictures_under_any_style(sdsp):
    assert sdsp("grade", DATA / "format-1" / "run", "--out", "plain")[0] == 0
    with pyplot.style.context(STYLE):
        assert sdsp("grade", DATA / "format-1" / "run", "--out", "dark")[0] == 0
    for name in ("policy.png", "report.html"):
        assert Path("dark", name).read_bytes() == Path("plain", name).read_bytes()


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_window_shows_the_picture_as_it_is_under_any_style(monkeypatch):
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")  # so it passes for a window
    monkeypatch.setattr(FigureCanvasAgg, "start_event_loop", lambda *_: None)
    picture, window = (gym.make("SDSP-v0", render_mode=mode) for mode in ("rgb_array", "human"))
    picture.reset(seed=0)
    with pyplot.style.context(STYLE):
        window.reset(seed=0)
        shown = np.array(pyplot.gcf().canvas.buffer_rgba())[..., :3]
    window.close()
    assert np.abs(shown.astype(int) - picture.render()).max() <= 1
