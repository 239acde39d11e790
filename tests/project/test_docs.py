"""The README, the docs and the examples run as printed."""

import re
import runpy
import shlex
import sys

import pytest
from PIL import Image

from cases import ROOT
from sdsp_agents.cli.command import _parse
from sdsp_gym import Problem

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def example(name, capsys):
    runpy.run_path(str(ROOT / "examples" / name))
    return capsys.readouterr().out


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_blocks_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
        assert capsys.readouterr().out


def test_commands_parse():
    text = "".join(block for page in PAGES for block in blocks(page, "(?:console|bash)"))
    commands = [shlex.split(line, comments=True) for line in re.findall(r"^(?:\$ )?sdsp (.*)", text, re.MULTILINE)]
    assert {_parse(words).command for words in commands} == {"train", "grade", "solve", "sweep", "paper"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace("`", "").replace(" ", "-") for heading in headings]


def test_the_own_policy_example(capsys):
    output = example("own_policy.py", capsys)
    played, error, exact = map(float, re.findall(r"0\.\d+", output))
    assert played == pytest.approx(exact, abs=3.5 * error)
    assert "recovered: True" in output


def test_the_sb3_example(capsys):
    assert float(re.search(r"^agent +\S+ +(\S+)", example("sb3_ppo.py", capsys), re.MULTILINE)[1]) < 0.01


def test_the_torch_example(capsys):
    assert float(example("torch_reinforce.py", capsys).split()[-1]) < 0.01


def test_the_animation_example(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["animation.py", str(tmp_path / "episode.gif")])
    example("animation.py", capsys)
    assert Image.open(tmp_path / "episode.gif").n_frames >= 6


@pytest.mark.filterwarnings("error")
def test_the_tables_of_distributions_are_true():
    page = (ROOT / "docs" / "distributions.md").read_text(encoding="utf-8")
    read, doubted = (
        [text for cell in re.findall(r"^\| (`.*?) \|", section, re.MULTILINE) for text in re.findall("`(.*?)`", cell)]
        for section in (page[page.index("## Text") : page.index("## Python")], page[page.index("## Warnings") :])
    )
    assert len({Problem(n=5, wait=text) for text in read}) > 10
    for text in set(doubted) - {"loc"}:
        with pytest.warns(UserWarning, match="Check wait"):
            Problem(n=5, wait=text)
