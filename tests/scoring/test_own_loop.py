"""The user's own loop, and the report of any benchmark."""

import errno
import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from cases import DATA, rows
from processes import started, wait_for
from sdsp_agents import Task, benchmark, tasks
from sdsp_baselines import solve
from sdsp_gym import InputError

SMALL = {"env": "SDSP-Window-v0", "steps": 100, "seeds": [0, 1]}
pytestmark = [pytest.mark.usefixtures("project"), pytest.mark.slow(1)]


def rule(cut):
    return lambda t, k: k >= cut


def loop(name, cut, **options):
    seeds = []
    for task in tasks(name, **SMALL | options):
        task.submit(rule(cut))
        seeds.append(task.seed)
    return seeds


def test_an_exception_passes_through_and_the_loop_resumes(capsys):
    def fail_second():
        for task in tasks("mine", **SMALL):
            (task.folder / f"try {task.seed}").touch()
            assert task.submit(rule(5 // (1 - task.seed))) is None

    with pytest.raises(ZeroDivisionError):
        fail_second()
    assert loop("mine", 5) == [1]
    output, errors = capsys.readouterr()
    assert ("1 of the 2 runs of mine are stored" in errors, "2/2" in errors) == (True, True)
    assert f"{rows('scores')[0]['score']:.3f}" in output[output.rindex("\nmine ") :].splitlines()[1]
    kept = sorted(file.relative_to(run).as_posix() for run in Path().glob("scores/runs/*") for file in run.rglob("*"))
    assert kept == ["files", "files/try 0", "result.json", "result.json"]
    assert (loop("mine", 5), "2 stored from before and 0 made here" in capsys.readouterr().out) == ([], True)


def test_names_share_a_folder_and_a_name_keeps_its_runs(project):
    assert (loop("one", 5), loop("other", 4, seeds=0), loop("one", 5, seeds=2, extend=True)) == ([0, 1], [0], [2])
    assert [run["algo"] for run in rows("scores")] == ["one", "one", "other", "one"]
    for name, options, message in (
        ("one", {"steps": 200}, "extend=True"),
        ("ppo", {}, "other than ppo"),
        ("new", {"env": "SDSP-v1"}, "Did you mean"),
    ):
        with pytest.raises(InputError, match=message):
            tasks(name, **SMALL | options)  # at once, and not when the loop begins


def test_a_policy_may_read_less_than_its_task_shows():
    for task in tasks("less", **SMALL | {"seeds": 0}, observation="history"):
        task.submit(solve(task.make().problem).policy)
    assert [(run["observation"], run["score"]) for run in rows("scores")] == [("history", 1)]


def test_an_edited_file_is_pointed_out(project):
    project("helper.py", "CUT = 5")
    loop("mine", __import__("helper").CUT, seeds=0)
    project("helper.py", "CUT = 6")
    with pytest.warns(UserWarning, match="helper.py has changed since the stored runs of mine"):
        loop("mine", 6, seeds=0)


def test_a_run_past_its_budget_scores_nothing_and_is_tried_again():
    def overspend():
        for task in tasks("mine", **SMALL | {"seeds": 0}):
            task.paths(decisions=150)
            task.submit(rule(5))

    with pytest.warns(UserWarning, match="scores 0. It passed its budget of 100"):
        overspend()
    assert rows("scores")[0]["score"] == 0
    assert (loop("mine", 5, seeds=0), rows("scores")[0]["score"] > 0) == ([0], True)


def test_misuse_is_named():
    for task in tasks("mine", **SMALL | {"seeds": 0}):
        with pytest.raises(InputError, match="A policy is a function"):
            task.submit("model.zip")
        task.submit(rule(5))
        with pytest.raises(InputError, match="takes one submit"):
            task.submit(rule(4))
    with pytest.warns(UserWarning, match="no task.submit"):
        stale, _ = tasks("other", **SMALL)
    with pytest.raises(InputError, match="run is over"):
        stale.paths(1)
    with pytest.raises(InputError, match="start your script several times"):
        stale.submit(rule(5))
    with pytest.raises(InputError, match="return policy"):
        Task().submit(rule(5))
    assert [run["score"] is None for run in rows("scores")] == [False, True, True]


@pytest.mark.slow(6)
def test_two_processes_do_each_run_once_and_one_that_is_killed_loses_only_its_own(project, tmp_path):
    project(
        "loop.py",
        f"""
        import argparse, os, sys, time
        from pathlib import Path
        from sdsp_agents import tasks
        parser = argparse.ArgumentParser()
        parser.add_argument("who")
        who = parser.parse_args().who
        start = Path.cwd()
        for done, task in enumerate(tasks("mine", **{SMALL | {"seeds": list(range(6))}})):
            Path(start, f"{{who}}-{{task.seed}}").touch()
            (task.folder / who).touch()
            if who == "doomed" and done == 1:
                if hasattr(os, "fork") and not os.fork():  # a helper that outlives it
                    time.sleep(1000)
                time.sleep(1000)
            while who == "survivor" and not Path(start, "killed").exists():
                time.sleep(0.05)
            task.submit(lambda t, k: k >= 5)
            os.chdir("/")
        assert "torch" not in sys.modules
        """,
    )
    with (
        started([sys.executable, "loop.py", "doomed"], tmp_path / "one.log") as doomed,
        started([sys.executable, "loop.py", "survivor"], tmp_path / "other.log") as survivor,
    ):
        wait_for(lambda: [len(list(Path().glob(f"{who}-*"))) for who in ("doomed", "survivor")] == [2, 1])
        (held,) = {run.name[-1] for run in Path().glob("doomed-*")} - {
            file.parent.name[-1] for file in Path().glob("scores/runs/*/result.json")
        }
        doomed.kill(), doomed.wait()
        if os.name == "posix":  # elsewhere there may be no links
            assert next(Path().glob(f"scores/runs/*seed{held}")).joinpath("files", "doomed").exists()
        Path("killed").touch()
        assert survivor.wait(100) == 0, (tmp_path / "other.log").read_text()
    assert sorted(file.name[-1] for file in Path().glob("*-?")) == sorted([*"012345", held])
    assert [run["failure"] for run in rows("scores")] == [None] * 6
    assert [file.name for file in Path().glob(f"scores/runs/*seed{held}/files/*")] == ["survivor"]
    assert os.name != "posix" or not list(Path().glob("scores/files-*"))


def test_one_name_in_two_folders_gives_two_rows(sdsp):
    loop("mine", 5, out="after"), loop("mine", 3, out="before"), loop("other", 4, out="before")
    before = {file: file.read_bytes() for file in Path().glob("*/summary.json")}
    status, output, _ = sdsp("report", "after", "before", "./after", "--out", "both")
    scores = {one["algo"]: one["score"] for one in json.loads(Path("both/summary.json").read_text())["scores"]}
    own = [rows(folder)[at]["score"] for folder, at in (("after", 0), ("before", 0), ("before", -1))]
    assert (status, scores) == (0, dict(zip(("mine in after", "mine in before", "other"), own, strict=True)))
    assert all(name in output and name in Path("both/report.html").read_text() for name in scores)
    assert sdsp("report", "after", "before", "--out", "both")[0] == sdsp("report", "after", "before")[0] == 0
    for flags, message in (
        (["after", "before", "--out", "after"], "already holds results"),
        (["both"], "holds no benchmark"),
    ):
        assert message in sdsp("report", *flags)[2]
    assert before == {file: file.read_bytes() for file in before}


def test_unfinished_runs_are_never_a_whole_score(sdsp):
    for done, task in enumerate(tasks("mine", **SMALL | {"steps": [100, 200]})):
        if done in (1, 3):  # while the loop is running
            status, output, _ = sdsp("report", "scores")
            page, summary = (Path("scores", name).read_text() for name in ("report.html", "summary.json"))
            assert (status, f"mine is unfinished: {done} of its 4 runs" in output) == (0, True)
            assert ("Suite 1" in output, "mine scores" in page) == (False, False)
            assert [one["score"] for one in json.loads(summary)["scores"]] == [None] * (done > 1)
        task.submit(rule(5))
    assert "Only on 1 of the 2 problems with budgets (100 decisions)" in output
    assert "mine scores" in Path("scores/report.html").read_text()


def test_a_report_that_is_open_elsewhere_stops_no_other_file(sdsp, monkeypatch):
    def replace(partial, target):
        if target.name == "runs.csv":
            raise PermissionError(errno.EACCES, "Access is denied")
        return os.replace(partial, target)  # noqa: PTH105

    shutil.copytree(DATA / "format-2" / "benchmark", "scores")
    monkeypatch.setattr(Path, "replace", replace)
    status, output, _ = sdsp("report", "scores")
    assert (status, "runs.csv: Access is denied. Close any program" in output) == (1, True)
    assert ("mine:train" in output, Path("scores/report.html").exists()) == (True, True)


@pytest.mark.usefixtures("warm")
def test_a_full_disk_is_named_and_the_scores_are_still_given(monkeypatch):
    def sync(descriptor):
        if Path("scores/sweep.json").exists():
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.warns(UserWarning, match=r"result.json: No space left on device.*2 of the runs below are not stored"):
        scores = benchmark(lambda task: lambda t, k: k >= 5, **SMALL, progress=False)
    assert f"{scores.summary['scores'][0]['score']:.3f}" in str(scores)
    assert scores.summary["scores"][0]["runs"] == 2
