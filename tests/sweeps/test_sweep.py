import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client

from cases import DATA, IDS
from processes import SDSP, started, wait_for
from sdsp_agents.sweeps.published import study
from sdsp_agents.sweeps.report import _csv
from sdsp_agents.sweeps.statistics import STATISTICS, estimate
from sdsp_agents.sweeps.workers import local_workers

STORED = DATA / "format-1" / "sweep"
GRID = ["sweep", "--n", "5", "--algo", "ppo", "dqn", "--seeds", "0-2", "--steps", "4000"]


def summary(folder):
    found = json.loads(Path(folder, "summary.json").read_text())
    return found["cells"], [run | {"seconds": None} for run in found["runs"]]


def finished(folder):
    return {file: file.stat().st_mtime_ns for file in Path(folder).glob("runs/*/result.json")}


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "spawn_main" in " ".join(child.cmdline())]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    subprocess.run([*SDSP, *GRID, "--workers", "1", "--out", folder], check=True)
    return folder


def test_the_report(undisturbed):
    cells, runs = summary(undisturbed)
    assert [(cell["algo"], cell["seeds"], cell["bivariate"]) for cell in cells] == [("ppo", 3, None), ("dqn", 3, None)]
    for cell, own in zip(cells, (runs[:3], runs[3:]), strict=True):
        regrets = [json.loads((undisturbed / "runs" / run["run"] / "result.json").read_text())["regret"] for run in own]
        assert (cell["median"], cell["worst"]) == (np.median(regrets), max(regrets))
        assert cell["recovered"] == np.mean([run["recovered"] for run in own])
    rows = list(csv.DictReader((undisturbed / "summary.csv").read_text().splitlines()))
    assert [float(row["iqm"]) for row in rows] == [cell["iqm"] for cell in cells]
    assert (undisturbed / "report.html").read_text().count("data:image/png") == 2


def test_a_sweep_survives_a_lost_worker_ctrl_c_and_a_kill(undisturbed, tmp_path):
    folder, log = tmp_path / "sweep", tmp_path / "log"
    command = [*SDSP, *GRID, "--workers", 1, "--out", folder]
    with started(command, log) as process:
        wait_for(lambda: workers_of(process))[0].kill()
        wait_for(lambda: finished(folder))
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(100) == 130
        assert "Traceback" not in log.read_text()
    kept = finished(folder)
    with started(command, log) as process:
        wait_for(lambda: len(finished(folder)) > len(kept))
        (orphan,) = workers_of(process)
        process.kill()
        wait_for(lambda: not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE)
    kept |= {file: time for file, time in finished(folder).items() if file not in kept}
    assert len(kept) < 6
    subprocess.run([*SDSP, *GRID, "--workers", "2", "--out", folder], check=True)
    assert kept.items() < finished(folder).items()
    assert summary(folder) == summary(undisturbed)


@contextmanager
def cluster(folder, homes):
    """A scheduler, and a worker in each of `homes`. Gives the address and the processes, the scheduler's first."""
    dask, contact = [sys.executable, "-m", "dask"], folder / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        command = [*dask, "scheduler", *local, "--port", 0, "--scheduler-file", contact]
        processes = [stack.enter_context(started(command, folder / "scheduler.log"))]
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for home in homes:
            home.mkdir()
            command = [*dask, "worker", address, *local, "--nthreads", 2, "--no-nanny"]
            processes.append(stack.enter_context(started(command, home.with_suffix(".log"), cwd=home)))
        with Client(address) as client:
            wait_for(lambda: len(client.nthreads()) == len(homes))
        yield address, processes


def test_a_cluster_with_no_shared_folder_that_loses_a_worker(undisturbed, tmp_path):
    homes, log = [tmp_path / name for name in "ab"], tmp_path / "log"
    with (
        cluster(tmp_path, homes) as (address, processes),
        started([*SDSP, *GRID, "--scheduler", address, "--out", "out"], log, cwd=tmp_path) as sweep,
    ):
        wait_for(lambda: finished(tmp_path / "out"))
        processes[1].kill()
        assert sweep.wait(400) == 0, log.read_text()
    assert summary(tmp_path / "out") == summary(undisturbed)
    assert not [file for home in homes for file in home.iterdir()]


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


def test_a_scheduler_that_does_not_answer(sdsp, tmp_path, monkeypatch):
    monkeypatch.setattr("sdsp_agents.sweeps.workers.CONNECT_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        status, _, errors = sdsp("sweep", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}", "--out", "out")
    assert (status, "No Dask scheduler answers" in errors, list(tmp_path.iterdir())) == (2, True, [])


def test_a_failed_run_is_reported_and_the_others_go_on(sdsp):
    common = ["sweep", "--n", 5, "--seeds", 0, "--steps", 2000, "--workers", 1, "--out", "out"]
    assert sdsp(*common, "--set", "learning_rate=1e30")[0] == 1
    status, output, _ = sdsp(*common, "--extend")
    cells, runs = summary("out")
    assert (status, "1 of 2 runs failed" in output) == (1, True)
    assert ([cell["failed"] for cell in cells], cells[0]["recovered"]) == ([1, 0], 0)
    assert "diverged" in runs[0]["failure"]
    assert "diverged" in Path("out/report.html").read_text()


def test_a_run_that_kills_its_worker_fails_alone():
    with local_workers(1) as workers:
        deadly, harmless = workers.submit(os._exit, 1), workers.submit(abs, -3)
        assert "died 3 times" in str(deadly.exception())
        assert harmless.result() == 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*GRID[:-1], 5000], "steps = 4000, not 5000"),
        ([*GRID, "--set", "gamma=0.9"], "gamma = 1.0, not 0.9"),
        ([*GRID, "--wait", "fixed(0)"], "wait = 'exponential(rate=5)', not 'fixed(0)'"),
        ([*GRID, "--seeds", 3], "6 runs, not 8"),
    ],
)
def test_resuming_with_different_settings_is_refused(sdsp, undisturbed, flags, message):
    before = (undisturbed / "sweep.json").read_bytes(), finished(undisturbed)
    status, _, errors = sdsp(*flags, "--out", undisturbed)
    assert (status, message in errors) == (2, True), errors
    assert before == ((undisturbed / "sweep.json").read_bytes(), finished(undisturbed))


def test_a_format_1_sweep_opens_whole_and_resumes(sdsp):
    shutil.copytree(STORED, "out")
    before = finished("out")
    assert sdsp("sweep", "--out", "out")[0] == 0
    assert (summary("out"), finished("out")) == (summary(STORED), before)
    min(before).unlink()
    assert sdsp("sweep", "--out", "out", "--workers", 1)[0] == 0
    assert finished("out").keys() == before.keys()


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [("sweep.json", '{"format": 7}', "Upgrade"), ("sweep.json", "{", "damaged"), ("runs/*/result.json", "", "damaged")],
)
def test_a_damaged_or_newer_sweep(sdsp, file, text, message):
    min(Path(shutil.copytree(STORED, "out")).glob(file)).write_text(text)
    status, _, errors = sdsp("sweep", "--out", "out")
    assert (status, message in errors) == (2, True)


def test_statistics():
    assert estimate([100, 1, 2, 3, 4, 5, 6, -50], STATISTICS["iqm"])[0] == 3.5
    assert estimate([2.0], np.median) == (2.0, None, None)
    samples = np.random.default_rng(0).normal(size=(100, 30))
    for statistic in STATISTICS.values():
        intervals = np.array([estimate(list(sample), statistic)[1:] for sample in samples])
        assert 88 <= ((intervals[:, 0] < 0) & (intervals[:, 1] > 0)).sum() <= 99


def test_csv_cells_are_never_formulas():
    assert _csv([{"failure": "=1+1", "regret": -1.0}]) == b"failure,regret\n'=1+1,-1.0\n"


def test_the_study_covers_what_it_promises():
    names = study([0]).keys()
    assert {f"{env}-{algo}-state-tuned-seed0" for env in IDS for algo in ("ppo", "dqn")} <= names
    for env in ("SDSP-v0", "SDSP-Poisson-v0"):
        cells = ("a2c-state-tuned", "ppo-state-defaults", "ppo-history-tuned", "ppo-time-tuned", "ppo-count-tuned")
        assert {f"{env}-{cell}-seed0" for cell in cells} <= names
