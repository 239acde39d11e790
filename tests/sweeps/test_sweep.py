import csv
import json
import os
import shutil
import signal
import socket
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
import pytest

from cases import DATA, IDS, with_any_intervals
from processes import SDSP, cluster, is_gone, started, wait_for
from sdsp_agents.cli import main
from sdsp_agents.learners import new_job
from sdsp_agents.reports import as_csv
from sdsp_agents.runs import curve, procedure, training
from sdsp_agents.sweeps.published_study import study
from sdsp_agents.sweeps.sweep_report import group_words
from sdsp_gym import Problem

STORED = DATA / "format-1" / "sweep"
FEW_UPDATES = ["--set", "n_envs=1024", "batch_size=2048"]  # and few points of a curve
GRID = ["sweep", "--n", "5", "--algo", "ppo", "dqn", "--seeds", "0-2", *FEW_UPDATES, "--steps", "4000"]


def summary(folder):
    found = json.loads(Path(folder, "summary.json").read_text())
    groups = with_any_intervals(found["cells"]) if folder == STORED else found["cells"]
    return groups, [run | {"seconds": None} for run in found["runs"]]


def finished(folder):
    return {file: file.stat().st_mtime_ns for file in Path(folder).glob("runs/*/result.json")}


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "workers.server" in " ".join(child.cmdline())]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory, one_worker):
    folder = tmp_path_factory.mktemp("sweep")
    with patch("sdsp_agents.sweeps.runner.local_workers", lambda workers: nullcontext(one_worker)):
        assert main([*GRID, "--workers", "1", "--out", str(folder)]) == 0
    return folder


@pytest.mark.slow(15)
def test_the_report(undisturbed):
    groups, runs = summary(undisturbed)
    assert [(group["algo"], group["seeds"], group["bivariate"]) for group in groups] == [
        ("ppo", 3, None),
        ("dqn", 3, None),
    ]
    for group, own in zip(groups, (runs[:3], runs[3:]), strict=True):
        regrets = [json.loads((undisturbed / "runs" / run["run"] / "result.json").read_text())["regret"] for run in own]
        assert (group["median"], group["worst"]) == (np.median(regrets), max(regrets))
        assert group["recovered"] == np.mean([run["recovered"] for run in own])
    rows = list(csv.DictReader((undisturbed / "summary.csv").read_text().splitlines()))
    assert [float(row["iqm"]) for row in rows] == [group["iqm"] for group in groups]
    assert (undisturbed / "report.html").read_text().count("data:image/png") == 2


@pytest.mark.slow(30)
def test_a_sweep_survives_a_lost_worker_ctrl_c_and_a_kill(undisturbed, tmp_path):
    folder, log = tmp_path / "sweep", tmp_path / "log"
    command = [*SDSP, *GRID, "--workers", 1, "--out", folder]
    with started(command, log) as process:
        wait_for(lambda: workers_of(process))[0].kill()
        wait_for(lambda: finished(folder))
        os.kill(-process.pid, signal.SIGINT)
        assert process.wait(100) == 130
        assert "Traceback" not in log.read_text()
    kept = finished(folder)
    with started(command, log) as process:
        wait_for(lambda: len(finished(folder)) > len(kept))
        (orphan,) = workers_of(process)
        process.kill()
        wait_for(lambda: is_gone(orphan))
    kept |= {file: time for file, time in finished(folder).items() if file not in kept}
    assert len(kept) < 6
    assert main([*GRID, "--workers", "2", "--out", str(folder)]) == 0
    assert kept.items() < finished(folder).items()
    assert summary(folder) == summary(undisturbed)


@pytest.mark.slow(30)
def test_a_cluster_with_no_shared_folder_that_loses_a_worker(undisturbed, tmp_path):
    homes, log = [tmp_path / name for name in "ab"], tmp_path / "log"
    with (
        cluster(tmp_path, homes, threads=1) as (address, processes),
        started([*SDSP, *GRID, "--scheduler", address, "--out", "out"], log, cwd=tmp_path) as sweep,
    ):
        wait_for(lambda: finished(tmp_path / "out"))
        processes[1].kill()
        assert sweep.wait(400) == 0, log.read_text()
    assert summary(tmp_path / "out") == summary(undisturbed)
    assert not [file for home in homes for file in home.iterdir()]


@pytest.mark.slow(3)
def test_losing_the_scheduler_ends_the_sweep_with_a_message(tmp_path):
    log = tmp_path / "log"
    with (
        cluster(tmp_path, []) as (address, (scheduler,)),
        started([*SDSP, *GRID, "--scheduler", address, "--out", tmp_path / "out"], log) as sweep,
    ):
        wait_for(lambda: "0/6" in log.read_text(errors="replace"))
        scheduler.kill()
        assert sweep.wait(200) == 2
    assert "no workers yet" in log.read_text()
    assert "Traceback" not in log.read_text()
    assert "Lost the Dask scheduler" in log.read_text()


@pytest.mark.slow(1)
def test_a_scheduler_that_does_not_answer(sdsp, tmp_path, monkeypatch):
    monkeypatch.setattr("sdsp_agents.workers.pools.CONNECT_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        status, _, errors = sdsp("sweep", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}", "--out", "out")
    assert (status, "No Dask scheduler answers" in errors, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.slow(10)
def test_a_failed_run_is_reported_and_the_others_go_on(sdsp, warm):
    common = ["sweep", "--n", 5, "--seeds", 0, "--steps", 200, "--workers", 1, "--out", "out"]
    assert sdsp(*common, "--set", "learning_rate=1e30")[0] == 1
    status, output, _ = sdsp(*common, "--extend")
    groups, runs = summary("out")
    assert (status, "1 of 2 runs failed" in output) == (1, True)
    assert ([group["failed"] for group in groups], groups[0]["recovered"]) == ([1, 0], 0)
    assert "diverged" in runs[0]["failure"]
    assert "diverged" in Path("out/report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*GRID[:-1], 5000], "steps = 4000, not 5000"),
        ([*GRID, "--set", "gamma=0.9"], "gamma = 1.0, not 0.9"),
        ([*GRID, "--wait", "fixed(0)"], "wait = 'exponential(rate=5)', not 'fixed(0)'"),
        ([*GRID, "--seeds", 3], "6 runs, not 8"),
    ],
)
@pytest.mark.slow
def test_resuming_with_different_settings_is_refused(sdsp, undisturbed, flags, message):
    before = (undisturbed / "sweep.json").read_bytes(), finished(undisturbed)
    status, _, errors = sdsp(*flags, "--out", undisturbed)
    assert (status, message in errors) == (2, True), errors
    assert before == ((undisturbed / "sweep.json").read_bytes(), finished(undisturbed))


@pytest.mark.slow(8)
def test_a_format_1_sweep_opens_whole_and_resumes(sdsp, warm):
    shutil.copytree(STORED, "out")
    before = finished("out")
    assert sdsp("sweep", "--out", "out")[0] == 0
    assert (summary("out"), finished("out")) == (summary(STORED), before)
    min(before).unlink()
    assert sdsp("sweep", "--out", "out", "--workers", 1)[0] == 0
    assert finished("out").keys() == before.keys()


@pytest.mark.slow(1)
def test_a_format_1_sweep_takes_its_own_command_and_new_seeds_take_its_settings(sdsp, monkeypatch):
    command = ["sweep", "--n", 5, "--algo", "dqn", "--steps", 4000, "--set", "net_arch=[8]", "--out", "out"]
    shutil.copytree(STORED, "out")
    status, _, errors = sdsp(*command, "--seeds", "0-1")
    assert (status, "differ from today's defaults" in errors, summary("out")) == (0, True, summary(STORED))

    def idle_workers(calls, dropped):
        ordered.extend(calls.values())
        return []

    ordered = []
    monkeypatch.setattr("sdsp_agents.sweeps.runner.local_workers", lambda workers: nullcontext(idle_workers))
    sdsp(*command, "--seeds", 2, "--observation", "state", "time", "--extend")
    old, new = (json.loads(Path(folder, "sweep.json").read_text()) for folder in (STORED, "out"))
    first, _, *added = new["runs"].values()
    assert (new["format"], old["runs"].items() < new["runs"].items()) == (1, True)
    assert [call.function.args[0].to_dict() for call in ordered] == added
    assert [run["settings"] == first["settings"] for run in added] == [True, False]  # the same group, and a new one


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [("sweep.json", '{"format": 7}', "Upgrade"), ("sweep.json", "{", "damaged"), ("runs/*/result.json", "", "damaged")],
)
def test_a_damaged_or_newer_sweep(sdsp, file, text, message):
    min(Path(shutil.copytree(STORED, "out")).glob(file)).write_text(text)
    status, _, errors = sdsp("sweep", "--out", "out")
    assert (status, message in errors) == (2, True)


@pytest.mark.slow(2)
def test_all_of_a_run_but_its_training_is_outside_the_timeout(monkeypatch):
    inside, seen = [], []

    @contextmanager
    def grading():
        inside.append(True)
        yield
        inside.pop()

    def noting(function):
        return lambda *arguments, **options: seen.append(bool(inside)) or function(*arguments, **options)

    monkeypatch.setattr(curve, "value_of", noting(curve.value_of))
    monkeypatch.setattr(procedure, "assess", noting(procedure.assess))
    training.run_job(new_job(Problem(n=2), "fitted", overrides={"steps": 300, "passes": 3}), len, grading=grading)
    assert (len(seen) > 2, all(seen)) == (True, True)


def test_a_figure_within_the_grading_error_is_shown_as_a_bound():
    group = json.loads((STORED / "summary.json").read_text())["cells"][0]
    group |= {"median": 1e-7, "median_high": 2e-7, "iqm": 1e-6, "iqm_low": 1e-7, "iqm_high": 2e-6, "worst": 3e-6}
    runs = [{"error": error, "method": "exact"} for error in (1e-8, 5e-7, None)]
    assert group_words(group, runs)[4:7] == ("under 7.0e-07", "1.0e-06 [0, 2.0e-06]", "3.0e-06")
    group |= {"median_high": 6e-7, "worst": 6e-7}
    assert group_words(group, runs)[4:7:2] == ("under 1.1e-06", "under 1.1e-06")


def test_csv_cells_are_never_formulas():
    assert as_csv([{"failure": "=1+1", "regret": -1.0}]) == b"failure,regret\n'=1+1,-1.0\n"


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_the_study_of_an_earlier_release_is_resumed_by_its_own_command(release, sdsp):
    groups = json.loads((DATA / "released-studies.json").read_text())[release]
    stored = json.loads((STORED / "sweep.json").read_text())
    job = next(iter(stored["runs"].values()))

    def asked(groups, *flags):
        """The plan that the command asks for. None is the stored one."""
        Path("sweep.json").write_text(json.dumps(stored | {"runs": {f"{group}-seed0": job for group in groups}}))
        with patch("sdsp_agents.sweeps.sweep", return_value=("", True)) as sweep:
            status, _, said = sdsp("sweep", "--study", "--out", ".", "--seeds", *flags)
        assert status == 0
        assert ("earlier release" in said) == (sweep.call_args.args[1] is None)
        return sweep.call_args.args[1]

    assert asked(groups, 0) is None
    assert asked(groups, 0, "--extend") == asked(groups[1:], 0) == study([0])
    assert asked(groups, 1) == study([1])


def test_the_study_covers_what_it_promises():
    names = study([0]).keys()
    for algo in ("fqi", "ppo", "dqn"):  # they are compared on the same problems
        assert {f"{env}-{algo}-state-tuned-seed0" for env in IDS} <= names
        assert {f"SDSP-{x}v0-{algo}-history-tuned-seed0" for x in ("", "Window-", "Burst-", "Poisson-")} <= names
    for env in ("SDSP-v0", "SDSP-Poisson-v0"):
        assert {f"{env}-{group}-seed0" for group in ("a2c-state-tuned", "ppo-state-defaults")} <= names
