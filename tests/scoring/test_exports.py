"""What goes into a paper: the table of scores as CSV and LaTeX, and the figures as PDF and SVG."""

import csv
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import FOLDER, about, read, reported

from sdsp_agents.reports import add_legends, new_figure
from sdsp_agents.reports.latex import escaped
from sdsp_agents.scoring import troubles_of
from sdsp_agents.scoring.showing.exports import SIGNS

ODD = ["_a $x^$ & 5% {#} ~\\", "</text><b>&amp;", "=1+1", "[é--ε] 中😀", "*" + "W" * 199]
SMALL = {"topics": "plain", "seeds": 0}
TWO_BUDGETS = {"steps": [10**4, 10**5]}
pytestmark = pytest.mark.usefixtures("project")


def odd_report(**axes):
    return reported({name: about(0.1 * i) for i, name in enumerate(ODD)}, knowing=ODD[:1], **axes)


def exported():
    return {file.name for file in FOLDER.iterdir()} & SIGNS.keys()


@pytest.mark.slow(1)
@pytest.mark.usefixtures("blank_pictures")
def test_the_tables_have_the_summarys_numbers_track_by_track():
    summary = reported({"mine": about(0.3), "-planned": about(0.9)}, knowing=["-planned"]).summary
    expected = {row["algo"]: row for row in summary["scores"] + summary["rivals"]}
    written = list(csv.DictReader(read("scores.csv").splitlines()))
    assert "'-planned" in [line["algo"] for line in written]
    assert len(written) == len(expected)
    tables = {"Track: knows the model" in table: table for table in read("scores.tex").split(r"\begin{table}")[1:]}
    for line in written:
        row = expected[line["algo"].lstrip("'")]
        shared = row.keys() & line.keys() - {"algo"}
        assert {"score", "score_low", "mean_high", "runs", "knows_model"} < shared
        assert {key: line[key] for key in shared} == {key: str(row[key]) for key in shared}
        score = f"{row['score']:.3f} [{row['score_low']:.3f}, {row['score_high']:.3f}]"
        assert re.search(
            rf"^{re.escape(escaped(row['algo']))}.* & {re.escape(score)}", tables[row["knows_model"]], re.M
        )


@pytest.mark.usefixtures("blank_pictures")
def test_a_caption_says_who_ran_other_seeds():
    reported({"mine": about(0.3)}, topics="plain", seeds=10)
    assert "on seeds 0 to 4; for mine, seed 10." in read("scores.tex")


def test_escaping():
    assert escaped(r"a_b $1 & 5% {#} \x") == r"a\_b \$1 \& 5\% \{\#\} \textbackslash{}x"
    assert escaped("é--ε 中\n") == r"\'{e}-{}-$\varepsilon$ \textbackslash{}u4e2d\textbackslash{}n"


@given(st.text(st.characters() | st.sampled_from("\\{}$&#^_~%<>|\"`'-éε")))
def test_no_text_is_left_for_latex_to_obey(text):
    commands = (
        r"""\\[#$%&_{}]|\\(text[a-z]+|ss|o|`)?\{\}|\\texttt\{\\char34\}|\$\\[A-Za-z]+\$|\\[`'^~"rvc]\{[A-Za-z]\}"""
    )
    rest = re.sub(commands + r"|\{\}", "", escaped(text))
    assert (rest.isascii(), rest.isprintable(), set(rest) & set('\\{}$&#^_~%<>|"`')) == (True, True, set())


@pytest.mark.slow(3)
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="It needs pdflatex.")
@pytest.mark.usefixtures("blank_pictures")
@pytest.mark.parametrize("file", ["scores.tex", "paper.tex"])
def test_the_latex_compiles_alone_and_in_a_paper(file):
    odd_report(**SMALL, remarks=lambda job: ("A remark\n\\undefined é",))
    (FOLDER / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{scores}\typeout{on}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", file]
    done = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True, check=False)
    assert (done.returncode, "Output written" in done.stdout) == (0, True), done.stdout
    assert ("on" in done.stdout.splitlines()) == (file == "paper.tex")


@pytest.mark.slow(5)
@pytest.mark.filterwarnings("error")
def test_names_stay_text_in_the_figures_and_a_later_report_leaves_none_stale():
    odd_report(topics=["plain", "bursts", "hires"], seeds=0, **TWO_BUDGETS)
    of_checkpoints = {"curves.csv", "learning.pdf", "learning.svg", "regrets.pdf", "regrets.svg"}
    assert exported() == SIGNS.keys() - of_checkpoints
    for figure in ("radar", "budgets", "profiles"):
        texts = [node.text for node in ElementTree.fromstring(read(f"{figure}.svg")).iterfind(".//{*}text")]
        assert {*ODD[:3], r"[é--ε] \u4e2d😀", "fqi (shipped)", "Knows the model"} <= set(texts)
        pdf = (FOLDER / f"{figure}.pdf").read_bytes()
        assert (pdf[:4], b"/FontFile2" in pdf, b"/Type3" in pdf) == (b"%PDF", True, False)

    scores = reported({"mine": about(0.1)}, topics="plain", seeds=10)
    assert (exported(), troubles_of(scores)) == ({"scores.csv", "scores.tex", "profiles.pdf", "profiles.svg"}, [])
    assert ("mine" in read("profiles.svg"), "left as it is" in str(scores)) == (True, False)


def test_the_figure_grows_until_its_legends_are_inside_and_apart():
    figure, _ = new_figure(3, 2)
    add_legends(figure, {"one": [("W" * 200, {})] * 3, "other": [("W" * 30, {})]})
    left, right = (legend.get_window_extent() for legend in figure.legends)
    assert 0 <= left.x0 < left.x1 < right.x0 < right.x1 <= figure.bbox.x1
    assert 0 <= left.y0 < left.y1 < figure.bbox.y1 - 1.8 * figure.dpi


@pytest.mark.usefixtures("blank_pictures")
def test_a_users_own_files_are_left_alone():
    own = {"scores.csv": "algo,score\n", "scores.tex": "My table", "radar.pdf": "%PDF"}
    (FOLDER / "profiles.svg").mkdir(parents=True)
    for name, text in own.items():
        (FOLDER / name).write_text(text)
    scores = reported({"mine": about(0.1)}, **SMALL)
    assert {name: read(name) for name in own} == own
    said = re.findall(r"(\S+) is not a report's", str(scores))
    assert [Path(file).name for file in said] == ["scores.csv", "scores.tex", "profiles.svg"]
    assert re.findall(r'href="(\w+\.\w+)"', read("report.html")) == ["differences.csv", "profiles.pdf", "runs.csv"]
