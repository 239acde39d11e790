"""What Jupyter shows. It calls `_repr_html_`, and the tutorial does so in a real kernel."""

import pickle
import re
import sys
from types import ModuleType

import pytest

from cases import ROOT
from sdsp_agents import benchmark, grade, load_run, tasks
from sdsp_baselines import solve
from sdsp_gym import Problem


def cells(thing):
    rows = re.findall(r"<tr.*?</tr>", thing._repr_html_(), re.DOTALL)
    return [re.findall(r"<t[dh].*?>(.*?)</t[dh]>", row, re.DOTALL) for row in rows]


def test_a_solution_is_its_table():
    classical = solve(Problem(n=10, wait="fixed(0)"))  # it lets three pass, and wins 0.39869
    assert cells(classical) == [["with k seen", "accept"], ["1 to 3", "never"], ["4 to 10", "at any time"]]
    assert "0.398690" in classical._repr_html_()
    variant = solve(Problem(n=3, warning=False, review=0.25, hires=2))._repr_html_()
    assert ("just arrived" in variant, "first hire" in variant) == (True, True)


@pytest.mark.slow(1)
@pytest.mark.parametrize("in_notebook", [False, True])
def test_a_grade_has_the_printed_table_and_only_draws_for_a_notebook(in_notebook, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if in_notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", ModuleType("ipykernel"))
    graded = pickle.loads(pickle.dumps(grade(Problem(n=4, wait="fixed(0)"), lambda t, k: k >= 3)))
    (row,) = (row for row in cells(graded) if row[0] == "agent")
    assert row[1:3] == [f"{5 / 12:.6f}", f"{1 / 24:.2e}"]
    assert re.search(" +".join(row), str(graded))
    assert ("<img" in graded._repr_html_(), "<h1" in graded._repr_html_()) == (in_notebook, False)


def test_a_stored_run_shows_its_grade():
    run = load_run(ROOT / "tests" / "data" / "format-1" / "run")
    assert f"{run.result['value']:.6f}" in run._repr_html_()


@pytest.mark.slow(1)
def test_scores_are_a_table_in_which_names_stay_text(tmp_path):
    for task in tasks("<i>mine", out=tmp_path, env="SDSP-Window-v0", steps=10_000, seeds=0, progress=False):
        task.submit(lambda t, k: k >= 5)
    scores = benchmark(out=tmp_path)
    rows = {row[0]: row[1] for row in cells(scores)}
    assert rows["&lt;i&gt;mine"] == f"{scores.summary['scores'][0]['score']:.3f}"
    assert "ppo (shipped)" in rows
    assert "<i>" not in scores._repr_html_()
