"""Users' trainers, from the command to the stored score."""

import csv
import html
import json
import math
import runpy
import shutil
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import psutil
import pytest
import zoo
from distributed import Client

from cases import DATA, ROOT
from processes import cluster, is_gone, wait_for
from sdsp_agents import benchmark
from sdsp_agents.cli import main
from sdsp_baselines import evaluate
from sdsp_gym.problem import preset_problem

pytestmark = pytest.mark.slow(5)

ENV = "SDSP-Window-v0"
SMALL = ["--env", ENV, "--steps", "100", "--seeds", "0"]
GOOD = ["optimum", "coin", "fixed", "vandal", "witness", "at_the_limit"]
BAD = {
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


def rows(folder):
    return json.loads(Path(folder, "summary.json").read_text())["runs"]


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    """The whole zoo on one worker: its folder, its rows by function, and what was printed."""
    home = tmp_path_factory.mktemp("zoo")
    shutil.copy(zoo.__file__, home)
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(StringIO()) as output:
        patch.chdir(home)
        patch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
        assert main(["benchmark", "--algo", *(f"zoo:{name}" for name in [*BAD, *GOOD]), *SMALL, "--workers", "1"]) == 1
    return home / "scores", {run["algo"].removeprefix("zoo:"): run for run in rows(home / "scores")}, output.getvalue()


def test_scores_follow_the_formula(scored):
    _, runs, output = scored
    coin, rule = (evaluate(preset_problem(ENV), policy) for policy in (zoo.coin(None), zoo.rule))
    assert (runs["optimum"]["score"], runs["coin"]["score"]) == (1, 0)
    expected = math.log(coin.regret / rule.regret) / math.log(coin.regret / 1e-5)
    assert runs["fixed"]["score"] == pytest.approx(expected, abs=1e-4)
    assert 0.05 < expected < 0.95
    assert 0 < runs["fixed"]["score_error"] < 1e-4
    table = output.splitlines()[-len(runs) :]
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
    helper, text = (folder / "runs" / runs["vandal"]["run"] / "output.txt").read_text(encoding="utf-8").splitlines()
    assert ("straight to" in text, "straight to" in output) == (True, False)
    wait_for(lambda: not psutil.pid_exists(int(helper)) or is_gone(psutil.Process(int(helper))), 10)
    assert sorted(path.name for path in folder.parent.iterdir()) == ["scores", "zoo.py"]
    assert not list(folder.rglob("*.png"))


def test_a_trainers_message_stays_text(scored):
    folder, runs, output = scored
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert runs["raises"]["failure"] in html.unescape(page)
    assert "\x1b" not in output


def test_a_timeout_fails_its_own_run(warm, tmp_path):
    scores = benchmark([zoo.hangs, zoo.fixed], env=ENV, steps=100, seeds=0, timeout=0.5, out=tmp_path, progress=False)
    hung, harmless = scores.summary["runs"]
    assert hung["failure"].startswith("It passed the timeout of 0.5 s while training. (zoo.py, line")
    assert (hung["score"], harmless["score"] > 0) == (0, True)


def test_one_worker_two_and_a_cluster_without_the_files_agree(sdsp, tmp_path, request):
    Path("mine.py").write_text("def train(task):\n    from parts.inner import train\n    return train(task)\n")
    Path("parts").mkdir()
    Path("parts/inner.py").write_text("from .copied import unseeded as train\n")
    shutil.copy(zoo.__file__, "parts/copied.py")
    command = ["benchmark", "--algo", "mine:train", *SMALL, "1", "--out"]
    assert sdsp(*command, "two", "--workers", 2)[0] == 0
    request.getfixturevalue("warm")
    assert sdsp(*command, "one", "--workers", 1)[0] == 0

    def remove_files(client, *arguments, **options):
        shutil.rmtree("parts", ignore_errors=True)
        Path("mine.py").unlink(missing_ok=True)
        return submit(client, *arguments, **options)

    submit = Client.submit
    with (
        cluster(tmp_path, [tmp_path / "home"], threads=1) as (address, processes),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(Client, "submit", remove_files)
        status, output, _ = sdsp(*command, "cluster", "--scheduler", address)
        assert not psutil.Process(processes[1].pid).children()
    assert (status, list((tmp_path / "home").iterdir())) == (0, [])
    one, two, far = ([run | {"seconds": None} for run in rows(name)] for name in ("one", "two", "cluster"))
    assert one == two == far
    assert len({run["score"] for run in one}) == 2
    assert all(run["used_paths"] for run in one)
    assert "mine:train *" in output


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
    assert (sdsp(*command)[0], rows("scores")) == (0, whole)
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
    assert [new[key] for key in ("runs", "cells", "scores")] == [old[key] for key in ("runs", "cells", "scores")]
    min(Path("scores").glob("runs/*/result.json")).write_text('{"format": 2, "kind": "trial"}')
    assert "damaged" in sdsp("benchmark")[2]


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
    assert "for our own learners" in sdsp(*command, "--set", "gamma=0.5")[2]
    assert sdsp(*command)[0] == 0
    (run,) = rows("out")
    assert (run["algo"], run["regret"] < 0.03, 19_900 < run["decisions"] <= 20_000) == (algo, True, True)
    assert Path("out/runs", run["run"], "report.html").exists()
    assert json.loads(Path("out/sweep.json").read_text())["format"] == 2


def test_our_learner_and_the_sb3_example(sdsp, warm):
    algos = ["a2c", f"{ROOT / 'examples' / 'sb3_trainer.py'}:train"]
    assert sdsp("benchmark", "--algo", *algos, "--env", ENV, "--steps", 1600, "--seeds", 0, "--workers", 1)[0] == 0
    assert [(run["algo"], run["decisions"], run["score"] > 0.1) for run in rows("scores")] == [
        (algo, 1600, True) for algo in algos
    ]
