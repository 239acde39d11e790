"""The two tracks: declaring that an algorithm knows the model, where that is kept, and how it is shown."""

import json
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from made_up import about, read, reported

from cases import DATA
from sdsp_agents import benchmark, tasks
from sdsp_gym import InputError

SMALL = {"env": "SDSP-Window-v0", "steps": 10_000, "seeds": [0, 1], "progress": False}
pytestmark = pytest.mark.usefixtures("project", "blank_pictures")


def loop(name, paths_on=(), **options):
    for task in tasks(name, **SMALL | options):
        if task.seed in paths_on:
            task.paths(1)
        task.submit(lambda t, k: k >= 5)


def tracks(rows):
    return {row["algo"]: row["knows_model"] for row in rows}


def formats(pattern):
    return {json.loads(file.read_text())["format"] for file in Path("scores").glob(pattern)}


@pytest.mark.slow(2)
def test_a_declaration_or_one_use_of_paths_sets_the_track():
    loop("blind")
    loop("peeks", paths_on=[1])
    assert formats("**/*.json") == {2}
    loop("declared", knows_model=True)
    assert formats("sweep.json") == formats("runs/*declared*/result.json") == {4}
    assert formats("summary.json") == {2}

    summary = benchmark(out="scores").summary
    assert tracks(summary["scores"]) == {"blind": False, "peeks": True, "declared": True}
    assert {algo for algo, knows in tracks(summary["rivals"]).items() if knows} == {"fitted", "best guess"}


@pytest.mark.slow(1)
@pytest.mark.parametrize("first", [False, True])
def test_a_name_keeps_its_declaration_once_a_run_has_finished(first):
    tasks("mine", **SMALL, knows_model=not first)
    loop("mine", knows_model=first)
    before = Path("scores/sweep.json").read_bytes()
    for more in ({}, {"seeds": [2], "extend": True}, {"steps": 200, "extend": True}):
        with pytest.raises(InputError, match=f"made {'with' if first else 'without'} --knows-model"):
            tasks("mine", **SMALL | more, knows_model=not first)
    assert Path("scores/sweep.json").read_bytes() == before
    assert tracks(benchmark(out="scores").summary["scores"]) == {"mine": first}


@pytest.mark.slow(3)
@pytest.mark.usefixtures("warm")
def test_a_stored_declaration_opens_and_binds_the_command(sdsp):
    shutil.copytree(DATA / "format-4" / "resumable", ".", dirs_exist_ok=True)
    assert tracks(benchmark(out="scores").summary["scores"]) == {"mine:train": True, "looped": False}
    command = ["benchmark", "--algo", "mine:train", "--env", "SDSP-Window-v0", "--steps", 100, "--seeds", "0-2"]
    status, _, errors = sdsp(*command, "--extend")
    assert (status, "made with --knows-model" in errors) == (2, True)
    status, output, _ = sdsp(*command, "--extend", "--knows-model")
    assert (status, "4 stored from before and 1 made now" in output) == (0, True)
    assert formats("runs/*mine*/result.json") == {4}


@pytest.mark.parametrize(
    ("algo", "declared", "message"),
    [("ppo", True, "keep their tracks"), (None, True, "Name what to score"), (len, "no", "True or False")],
)
def test_a_declaration_that_would_mean_nothing_is_refused(algo, declared, message):
    with pytest.raises(InputError, match=message):
        benchmark(algo, knows_model=declared)
    assert not Path("scores").exists()


@pytest.mark.slow(1)
def test_each_track_is_ranked_in_a_table_of_its_own():
    scores = reported({"blind": about(0.3), "planned": about(0.9)}, knowing=["planned"])
    expected = {"blind": False, "planned": True} | tracks(scores.summary["rivals"])
    pages = (
        re.findall(r"Track: ([a-z ]+</.*?)</table>", page, re.DOTALL)[:2]
        for page in (read("report.html"), scores._repr_html_())
    )
    for tables in (re.findall(r"Track: (.*?)\n\n", str(scores), re.DOTALL), *pages):
        assert len(tables) == 2
        for table in tables:
            names = {name for name in expected if re.search(rf"[>\n]{name}[ <]", table)}
            assert names == {name for name, knows in expected.items() if knows == table.startswith("knows the model")}
    assert "*" not in str(scores)


@pytest.mark.slow(2)
@pytest.mark.parametrize(
    ("policy", "declared", "is_named"),
    [
        (lambda t, k: k >= 5, False, True),
        (lambda t, k: k >= 5, True, False),
        (SimpleNamespace(predict=lambda x: x[:, 1] > 0.5, sdsp_ignored=[2, 3, 4, 5]), False, False),
    ],
)
def test_an_undeclared_way_around_the_distractors_is_named(policy, declared, is_named, capsys):
    for task in tasks("mine", suite=2, family="distractors", steps=100, seeds=0, knows_model=declared):
        task.submit(policy)
    assert ("returned a function of t and k" in " ".join(capsys.readouterr().out.split())) == is_named
