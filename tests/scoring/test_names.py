"""A user's name cannot pass for a shipped row or a mark, and keeps its colour."""

import csv
import html
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import about, read, reported

from cases import DATA
from sdsp_agents import benchmark
from sdsp_agents.scoring.planning import NAMES
from sdsp_agents.scoring.rivals import stored_runs
from sdsp_agents.scoring.showing.names import RESERVED, name_of, own_name
from sdsp_agents.scoring.showing.styles import OURS, styles_of
from sdsp_agents.scoring.standings import Entrant
from sdsp_agents.scoring.suites import SUITES

SHIPPED = sorted({run["algo"] for suite in SUITES.values() for run in stored_runs(suite)})
INVISIBLE = " \t\u00a0\u200b\u2060\u3164\u034f\ufe0f\u2800"
TWINS = {"p": "\u0440\uff50", "o": "0\u03bf", "e": "\u0435", "l": "1I", "i": "\u0456", "(": "[\uff08", " ": "_\u2009"}


def entrant(name, is_shipped=False):
    return Entrant(SUITES[2], name, is_shipped, {}, is_finished=True, knows_model=False)


@st.composite
def disguised(draw):
    rows = [*SHIPPED, *(name_of(entrant(name, is_shipped=True)) for name in SHIPPED)]
    text = draw(st.sampled_from([*rows, "mine (unfinished)", "mine (shipped)", '"planner" (yours)']))
    letters = [draw(st.sampled_from(letter + letter.upper() + TWINS.get(letter, ""))) for letter in text]
    letters.insert(draw(st.integers(0, len(letters))), draw(st.text(INVISIBLE, max_size=2)))
    return "".join(letters) + draw(st.sampled_from(["", "*", " *"]))


@given(disguised().filter(lambda name: name not in NAMES) | st.sampled_from(["mine *", "mine\uff0a", "mine "]))
def test_a_name_that_looks_like_ours_is_marked_as_the_users(name):
    assert own_name(name).startswith('"')
    assert own_name(name).endswith('" (yours)')


@pytest.mark.parametrize(
    "name",
    ["ppo", "ppo(ent_coef=0.01)", "my planner", "PPO (ours)", "ppo2", "ε-greedy", "обучение", "強化学", "a:train"],
)
def test_an_honest_name_is_left_as_it_is(name):
    assert own_name(name) == name


def test_every_shipped_name_is_reserved_and_has_a_colour():
    assert set(SHIPPED) <= set(RESERVED) & OURS.keys()


@pytest.mark.slow(1)
@pytest.mark.usefixtures("project", "blank_pictures")
def test_a_namesake_stands_beside_the_shipped_row():
    scores = reported({"best guess": about(0.5), "ppo (shipped)": about(0.7)})
    for shown in (str(scores), html.unescape(read("report.html")).replace("<wbr>", "")):
        assert ('"best guess" (yours)' in shown, "best guess (learns nothing)" in shown) == (True, True)
    assert sum(line.startswith("ppo (shipped)") for line in str(scores).splitlines()) == 1
    names = [row["algo"] for row in csv.DictReader(read("scores.csv").splitlines())]
    assert len(set(names)) == len(names) == len(scores.summary["rivals"]) + 2
    guesses = [row for row in scores.summary["differences"] if row["other"] == "best guess"]
    assert [row["other_is_shipped"] for row in guesses] == [False, True, True]


@pytest.mark.slow(1)
@pytest.mark.usefixtures("project", "blank_pictures")
def test_a_stored_folder_with_such_a_name_opens():
    shutil.copytree(DATA / "format-3" / "suite-2", "scores")
    for file in Path("scores").rglob("*.json"):
        file.write_text(file.read_text().replace('"looped"', '"fqi (shipped)"'))
    scores = benchmark(out="scores")
    assert "fqi (shipped)" in [row["algo"] for row in scores.summary["scores"]]
    assert '\n"fqi (shipped)" (yours) ' in str(scores)


@given(st.sets(st.text(min_size=1) | st.sampled_from(SHIPPED), min_size=1, max_size=20))
def test_a_colour_follows_the_name_and_no_two_rows_look_alike(names):
    everyone = [*map(entrant, names), *(entrant(name, is_shipped=True) for name in SHIPPED)]
    styles = styles_of(everyone)
    assert [styles[one]["color"] for one in everyone] == [styles_of([one])[one]["color"] for one in everyone]
    assert len({(style["color"], style["marker"], style["linestyle"]) for style in styles.values()}) == len(everyone)


def test_only_a_learner_of_ours_has_the_colour_of_its_shipped_row():
    for name, is_same in (("ppo", True), ("planner", False)):
        run_here, shipped = styles_of([entrant(name), entrant(name, is_shipped=True)]).values()
        assert (run_here["color"] == shipped["color"]) == is_same


def test_a_colour_is_the_same_in_every_process():
    assert [style["color"] for style in styles_of([entrant("mine")]).values()] == ["#b0209c"]
