"""Users' trainers, from the command to the stored score."""

import csv
import html
import importlib
import json
import math
import re
import runpy
import shutil
from contextlib import nullcontext, redirect_stdout
from io import BytesIO, TextIOWrapper
from pathlib import Path
from unittest.mock import ANY, patch

import psutil
import pytest
import zoo

from cases import DATA, ROOT, rows, with_tracks
from processes import is_gone, wait_for
from sdsp_agents import benchmark
from sdsp_agents.cli import main
from sdsp_agents.workers import local_workers
from sdsp_baselines import evaluate
from sdsp_gym.problem import preset_problem

pytestmark = pytest.mark.slow(5)

ENV = "SDSP-Window-v0"
SMALL = ["--env", ENV, "--steps", "100", "--seeds", "0"]
GOOD = ["optimum", "coin", "fixed", "vandal", "witness", "at_the_limit"]
BAD = {
    "is_greek": "ValueError: ε must be ≤ 1",
    "past_the_limit": "budget of 100 decisions by more than 10%: it used 111.",
    "spreads_out": "it used 120.",
    "never_stops": "and was stopped. (zoo.py, line",
    "will_not_be_stopped": "and was stopped. (zoo.py, line",
    "raises": "ValueError: =cmd|<script>alert(1)</script>\\n\\x1b[2J\\udc80 (zoo.py, line",
    "exits": "It called exit(0). (zoo.py, line",
    "vanishes": "exited with status 3 while training",
    "is_killed": "died 3 times",
    "asks": "EOFError",
    "returns_nothing": "returned nothing. End it with `return policy`. (returns_nothing begins in zoo.py, line",
    "returns_text": "cannot be graded",
    "returns_a_broken_policy": "cannot be graded",
}


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    """The whole zoo on one worker: its folder, its rows by function, and what was printed."""
    home = tmp_path_factory.mktemp("zoo")
    shutil.copy(zoo.__file__, home)
    with pytest.MonkeyPatch.context() as monkeypatch, redirect_stdout(TextIOWrapper(BytesIO(), "cp1252")) as output:
        monkeypatch.chdir(home)
        monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
        assert main(["benchmark", "--algo", *(f"zoo:{name}" for name in [*BAD, *GOOD]), *SMALL, "--workers", "1"]) == 1
    output.flush()
    text = output.buffer.getvalue().decode("cp1252")
    return home / "scores", {run["algo"].removeprefix("zoo:"): run for run in rows(home / "scores")}, text


def test_scores_follow_the_formula(scored):
    _, runs, output = scored
    coin, rule = (evaluate(preset_problem(ENV), policy) for policy in (zoo.coin(None), zoo.rule))
    assert (runs["optimum"]["score"], runs["coin"]["score"]) == (1, 0)
    expected = math.log(coin.regret / rule.regret) / math.log(coin.regret / 1e-5)
    assert runs["fixed"]["score"] == pytest.approx(expected, abs=1e-4)
    assert 0.05 < expected < 0.95
    assert 0 < runs["fixed"]["score_error"] < 1e-4
    table = [line for line in output.splitlines() if re.match(r"zoo:\w+  ", line)]
    assert len(table) == len(runs)
    assert {line.split()[0]: line.split()[1] for line in table} == {
        run["algo"]: f"{run['score']:.3f}" for run in runs.values()
    }


@pytest.mark.parametrize("name", BAD)
def test_a_bad_trainer_scores_nothing_and_says_why(scored, name):
    folder, runs, _ = scored
    assert (runs[name]["score"], runs[name]["regret"]) == (0, None)
    assert BAD[name] in runs[name]["failure"]
    assert "zoo.py, line" in runs[name]["failure"]
    if BAD[name].endswith("(zoo.py, line"):
        assert f"in {name}" in (folder / "runs" / runs[name]["run"] / "traceback.txt").read_text()


def test_no_run_is_touched_by_another(scored):
    folder, runs, output = scored
    assert [runs[name]["failure"] for name in GOOD] == [None] * len(GOOD)
    assert {runs[name]["score"] for name in GOOD[2:]} == {runs["fixed"]["score"]}
    assert runs["at_the_limit"]["decisions"] == 110
    *helpers, text = (folder / "runs" / runs["vandal"]["run"] / "output.txt").read_text(encoding="utf-8").splitlines()
    assert ("straight to" in text, "straight to" in output) == (True, False)
    helpers += (folder / "runs" / runs["vanishes"]["run"] / "output.txt").read_text().split()
    assert len(helpers) == 5
    for helper in map(int, helpers):
        wait_for(lambda pid=helper: not psutil.pid_exists(pid) or is_gone(psutil.Process(pid)), 10)
    assert sorted(path.name for path in folder.parent.iterdir()) == ["scores", "zoo.py"]
    assert not list(folder.rglob("*.png"))


def test_a_trainers_message_stays_text(scored):
    folder, runs, output = scored
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert runs["raises"]["failure"] in html.unescape(page)
    assert "\x1b" not in output
    assert "\\u03b5 must be" in output


def test_a_timeout_fails_its_own_run(warm, tmp_path):
    scores = benchmark([zoo.hangs, zoo.fixed], env=ENV, steps=100, seeds=0, timeout=0.5, out=tmp_path, progress=False)
    hung, harmless = scores.summary["runs"]
    assert hung["failure"].startswith("It passed the timeout of 0.5 s while training. (zoo.py, line")
    assert (hung["score"], harmless["score"] > 0) == (0, True)


def test_resuming_mending_and_opening(sdsp, warm):
    source = (
        "import helper\nopen(__file__ + '.ran', 'w').close()\ndef train(task):\n    return helper.make(task.seed)\n"
    )
    Path("mine.py").write_text(source)
    Path("helper.py").write_text("make = None\n")
    command = ["benchmark", "--algo", "mine:train", *SMALL, "1", "--workers", 1]
    assert sdsp(*command)[0] == 1
    mended = "def make(seed):\n    return lambda t, k: k > 3 + seed\n"
    Path("helper.py").write_text(mended)  # nothing has been scored, so nothing can mix
    assert sdsp(*command)[0] == 0
    assert {path.name for path in Path("scores/runs").glob("*/*")} == {"result.json"}
    whole = rows("scores")

    Path("mine.py.ran").unlink()
    Path("unrelated.py").touch()
    status, output, _ = sdsp(*command)
    assert (status, rows("scores"), "2 stored from before and 0 made now" in output) == (0, whole, True)
    min(Path("scores/runs").glob("*/result.json")).unlink()
    status, output, _ = sdsp("benchmark")
    assert (status, "1 of 2 runs are not done" in output, rows("scores")[0]["score"]) == (1, True, None)
    for name, text in (("helper.py", mended), ("mine.py", source)):
        Path(name).write_text(f"{text}RATE = 2\n")
        for more in ([], ["--seeds", 2, "--extend"]):
            status, _, errors = sdsp(*command, *more)
            assert (status, "source of 'mine:train' has changed" in errors) == (2, True)
        Path(name).write_text(text)
    assert (
        "would have 2 seeds on some problems and 1" in sdsp(*command[:5], "--steps", 200, "--seeds", 0, "--extend")[2]
    )
    assert "holds a benchmark" in sdsp("sweep", "--out", "scores")[2]
    assert not Path("mine.py.ran").exists()


def test_a_format_2_benchmark_opens_without_its_trainer(sdsp):
    stored = DATA / "format-2" / "benchmark"
    shutil.copytree(stored, "scores", ignore=shutil.ignore_patterns("summary.json"))
    assert sdsp("benchmark")[0] == 1
    old, new = (json.loads(Path(folder, "summary.json").read_text()) for folder in (stored, "scores"))
    for key in ("runs", "cells", "scores"):
        assert new[key] == with_tracks(old)[key]
    min(Path("scores").glob("runs/*/result.json")).write_text('{"format": 2, "kind": "trial"}')
    assert "damaged" in sdsp("benchmark")[2]


def test_a_benchmark_of_the_release_resumes_and_extends(sdsp, warm, project):
    shutil.copytree(DATA / "format-2" / "resumable", ".", dirs_exist_ok=True)
    old = with_tracks(json.loads(Path("scores/summary.json").read_text()))["runs"]
    max(Path("scores/runs").glob("*mine*/result.json")).unlink()
    status, output, _ = sdsp("benchmark", "--algo", "mine:train", "fitted", *SMALL, 1)
    assert (status, "3 stored from before and 1 made now" in output) == (0, True)
    assert rows("scores") == [pytest.approx(run | {"seconds": ANY}) if run is old[1] else run for run in old]
    scores = benchmark(importlib.import_module("mine").train, env=ENV, steps=100, seeds=2, extend=True, progress=False)
    assert [run["algo"] for run in scores.summary["runs"]].count("mine:train") == 3
    assert (
        "learners of sdsp-gym 0.1.0" in str(scores),
        json.loads(Path("scores/sweep.json").read_text())["format"],
    ) == (True, 2)


def test_a_format_3_benchmark_opens_whole(sdsp):
    stored = DATA / "format-3" / "benchmark"
    shutil.copytree(stored, "scores", ignore=shutil.ignore_patterns("summary.json"))
    assert sdsp("report", "scores")[0] == 0
    old, new = (json.loads(Path(folder, "summary.json").read_text()) for folder in (stored, "scores"))
    for key in ("runs", "cells", "scores"):
        assert new[key] == with_tracks(old)[key]
    assert {one["algo"] for one in new["scores"]} == {"fitted", "fitted(passes=2)", "mine:train(cut=4)", "looped"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--algo mien:train", "Did you mean 'mine'?"),
        ("--algo ppo mine:trian", "Did you mean 'train'?"),
        ("--algo broken:train", "ModuleNotFoundError: No module named 'absent_library' (broken.py, line 1"),
        ("--algo mine", "'mine:train'"),
        ("--algo mine.train", "Did you mean 'mine:train'?"),
        ("--algo mine:", "module:function"),
        ("--algo elsewhere/mine.py:train", "no folder"),
        ("--algo random:train", "another name"),
        ("--algo gymnasium.wrapers:train", "Did you mean 'gymnasium.wrappers'?"),
        ("--algo mine:train(lr=1)", "It has no setting 'lr'. Write `def train(task, lr=...):`"),
        ("--algo mine:train --set lr=1", "It has no setting 'lr'"),
        ("--algo mine:train(lr=open('ran','w'))", "are not computed"),
        ("--algo mine:train(lr=1", "Write each setting once as name=value"),
        ("--algo ppo(ent_cof=0.1)", "Did you mean 'ent_coef'?"),
        ("--algo ppo(steps=1000)", "Choose it with --steps"),
        ("--algo pop", "Did you mean 'ppo'?"),
        ("--quick", "Name what to score"),
        ("--algo ppo --env SDSP-v1", "Did you mean 'SDSP-v0'?"),
        ("--algo ppo --steps 10,000 50", "got 50"),
        ("--algo ppo --timeout 0", "timeout"),
        ("--algo ppo --seeds 0-999", "up to 10,000 runs, not 27,000"),
    ],
)
def test_refused_before_any_run(sdsp, warm, flags, message):
    Path("mine.py").write_text("def train(task):\n    open(__file__ + '.ran', 'w')\n")
    Path("broken.py").write_text("import absent_library\n")
    status, _, errors = sdsp("benchmark", *flags.split())
    assert (status, message in errors) == (2, True), errors
    assert sorted(path.name for path in Path().iterdir()) == ["broken.py", "mine.py"]


def test_a_script_with_closures_and_odd_names(warm, tmp_path, monkeypatch):
    names = ['=1+1, "<b>$x^$</b>"', "../../é\n😀"]
    script = f"""
from sdsp_agents import benchmark
LEAST = 3
def trainer(more):
    return lambda task: lambda t, k: k >= LEAST + more
print(benchmark(dict(zip({names!r}, map(trainer, (0, 1)))), env={ENV!r}, steps=100, seeds=0, workers=1))
"""
    (tmp_path / "script.py").write_text(script, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    runpy.run_path("script.py", run_name="__main__")
    folder = tmp_path / "scores"
    runs = rows(folder)
    assert [run["algo"] for run in runs] == names
    assert runs[0]["value"] == pytest.approx(evaluate(preset_problem(ENV), zoo.rule).value, abs=1e-5)
    assert runs[1]["score"] > runs[0]["score"]
    assert all(path.name.isascii() and path.name.replace("-", "").isalnum() for path in (folder / "runs").iterdir())
    with (folder / "runs.csv").open(encoding="utf-8", newline="") as file:
        assert [row["algo"] for row in csv.DictReader(file)] == [f"'{names[0]}", names[1]]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert ("<b>$" in page, names[0] in html.unescape(page)) == (False, True)


def test_a_sweep_of_the_example_where_nothing_can_fork(sdsp, monkeypatch):
    monkeypatch.setattr("sdsp_agents.workers.processes.CAN_FORK", False)
    algo = f"{ROOT / 'examples' / 'q_learning.py'}:train"
    command = ["sweep", "--algo", algo, "--env", ENV, "--steps", 20_000, "--seeds", 0, "--workers", 1, "--out", "out"]
    assert "It has no setting 'gamma'" in sdsp(*command, "--set", "gamma=0.5")[2]
    assert sdsp(*command)[0] == 0
    (run,) = rows("out")
    assert (run["algo"], run["regret"] < 0.03, 19_900 < run["decisions"] <= 20_000) == (algo, True, True)
    assert Path("out/runs", run["run"], "report.html").exists()
    assert json.loads(Path("out/sweep.json").read_text())["format"] == 2


@pytest.mark.usefixtures("blank_pictures")
def test_trainers_that_use_torch(sdsp, project):
    """On a new worker, so that the first run is the one to import it."""
    project(
        "lazy.py",
        """
        def train(task):
            start = float(__import__("to" + "rch").rand(1))
            return lambda t, k: t > start
        """,
    )
    project(
        "script.py",
        """
        import torch
        def train(task):
            torch.backends.cudnn.deterministic = True
            cut = 3 + (torch.ones(1).dtype == torch.float64)
            return lambda t, k: k >= cut
        """,
    )
    torch, example = pytest.importorskip("torch"), f"{ROOT / 'examples' / 'sb3_trainer.py'}:train"
    options = {"env": ENV, "steps": 1600, "seeds": 0, "progress": False}
    with local_workers(1) as workers, patch("sdsp_agents.sweeps.runner.local_workers", lambda _: nullcontext(workers)):
        (first,) = benchmark("lazy:train", **options, out="first").summary["runs"]
        torch.set_default_dtype(torch.float64)
        try:
            script = runpy.run_path("script.py", run_name="__main__")["train"]
            (doubled,) = benchmark(script, **options, out="script").summary["runs"]
        finally:
            torch.set_default_dtype(torch.float32)
        algos = ["a2c(ent_coef=0.05)", example]
        assert sdsp("benchmark", "--algo", *algos, "--env", ENV, "--steps", 1600, "--seeds", 0)[0] == 0
    start = torch.rand(1, generator=torch.Generator().manual_seed(0)).item()
    for run, rule in ((first, lambda t, k: t > start), (doubled, lambda t, k: k >= 4)):
        assert run["value"] == pytest.approx(evaluate(preset_problem(ENV), rule).value, abs=1e-5)
    assert [(run["algo"], run["decisions"], run["score"] > 0.1) for run in rows("scores")] == [
        (algo, 1600, True) for algo in algos
    ]
    plan = json.loads(Path("scores/sweep.json").read_text())
    assert (plan["format"], next(iter(plan["runs"].values()))["settings"]["ent_coef"]) == (3, 0.05)
