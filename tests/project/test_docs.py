"""The README and the docs run as printed."""

import csv
import json
import re
import shlex
import statistics

import pytest

from cases import ROOT, is_stated
from sdsp_agents.cli.command import NAMES, _parse
from sdsp_agents.sweeps import SEEDS, study
from sdsp_gym import Problem
from sdsp_gym.problem import PRESETS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"  # `make docs` runs it, as a notebook
DECIMAL = r"\d+\.\d+(?:e-\d+)?|\d+e-\d+"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def is_quoted(block, file):
    """Whether the block's lines are all in the file, in that order."""
    source = map(str.strip, file.read_text(encoding="utf-8").splitlines())
    return all(line.strip() in source for line in block.splitlines() if line)


@pytest.mark.slow(2)
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page != TUTORIAL], ids=lambda page: page.name
)
def test_python_blocks_print_what_their_comments_say(page, tmp_path, monkeypatch, capsys):
    """A decimal in a comment on a `print` must be among the numbers printed. So must a comment in brackets."""
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
        printed = capsys.readouterr().out
        assert printed
        numbers = list(map(float, re.findall(DECIMAL, printed)))
        for comment in re.findall(r"^ *print\(.*  # (.*)", block, re.MULTILINE):
            assert comment in printed or not comment.startswith("(")
            for text in re.findall(DECIMAL, comment):
                assert any(is_stated(text, number) for number in numbers), (comment, printed)


def test_the_notebook_is_the_tutorial():
    cells = json.loads(TUTORIAL.with_suffix(".ipynb").read_text(encoding="utf-8"))["cells"]
    parts = [
        ("```python\n{}\n```" if cell["cell_type"] == "code" else "{}").format("".join(cell["source"]))
        for cell in cells
    ]
    assert "\n".join(parts).split() == TUTORIAL.read_text(encoding="utf-8").split(), "Run `make docs`."


def test_the_readmes_table_follows_from_the_runs_of_todays_study():
    runs = {run["run"]: run for run in csv.DictReader((ROOT / "docs" / "study-runs.csv").read_text().splitlines())}
    assert runs.keys() == study(SEEDS).keys(), "Run `make study`."
    rows = re.findall(r"^\| `(SDSP-.*v0)` \|(.*)", PAGES[0].read_text(encoding="utf-8"), re.MULTILINE)
    assert [env for env, _ in rows] == list(PRESETS)
    for env, row in rows:
        cells = re.findall(r"(<?)([-.e\d]+) \((\d)/5\)", row)
        for algo, (is_bound, regret, recovered) in zip(("fqi", "ppo", "dqn"), cells, strict=True):
            own = [runs[f"{env}-{algo}-state-tuned-seed{seed}"] for seed in SEEDS]
            median = statistics.median(float(run["regret"]) for run in own)
            assert median < float(regret) if is_bound else median == pytest.approx(float(regret), rel=0.05)
            assert [run["recovered"] for run in own].count("True") == int(recovered)


def test_the_gallery_shows_every_id():
    page = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert re.findall(r"^### `(.*)`", page, re.MULTILINE) == re.findall(r"gallery/(.*)\.png", page) == list(PRESETS)


@pytest.mark.parametrize("example", sorted((ROOT / "examples" / "libraries").glob("*.py")), ids=lambda file: file.name)
def test_the_page_on_your_own_agent_links_and_quotes_each_library(example):
    page = ROOT / "docs" / "own-agent.md"
    assert f"(../examples/libraries/{example.name})" in page.read_text(encoding="utf-8")
    assert any(is_quoted(block, example) for block in blocks(page, "py"))


def test_blocks_that_need_another_library_are_lines_of_its_example():
    """These are fenced as `py`. They are not run here, but `make libraries` runs the examples."""
    for block in (block for page in PAGES for block in blocks(page, "py")):
        assert any(is_quoted(block, file) for file in (ROOT / "examples" / "libraries").glob("*.py")), block


def test_commands_parse():
    text = "".join(block for page in PAGES for block in blocks(page, "(?:console|bash)"))
    commands = [shlex.split(line, comments=True) for line in re.findall(r"^(?:\$ )?sdsp (.*)", text, re.MULTILINE)]
    assert {_parse(words).command for words in commands} == set(NAMES)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.filterwarnings("error")
def test_the_tables_of_distributions_are_true():
    page = (ROOT / "docs" / "distributions.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## (.*)\n((?s:.*?))(?=^## |\Z)", page, re.MULTILINE))
    read, doubted, counts = (
        [text for cell in re.findall(r"^\| (`.*?) \|", section, re.MULTILINE) for text in re.findall("`(.*?)`", cell)]
        for section in (sections["Text"], sections["Warnings"], sections["The number of candidates"])
    )
    assert len({Problem(n=5, wait=text) for text in read}) > 10
    assert len({Problem(candidates=text) for text in counts}) == 5
    for text in set(doubted) - {"loc"}:
        with pytest.warns(UserWarning, match="Check wait"):
            Problem(n=5, wait=text)
