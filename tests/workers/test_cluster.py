"""A cluster outlives the commands that use it, and keeps nothing of them."""

import signal
from contextlib import ExitStack

import psutil
import pytest

from processes import SDSP, cluster, is_gone, started, wait_for

pytestmark = pytest.mark.slow(20)

HANGS = """
import subprocess, sys, time
def train(task):
    subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(1000)"], start_new_session=True)
    open("training", "w").close()
    time.sleep(1000)
"""


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The scheduler's address, and its one worker."""
    folder = tmp_path_factory.mktemp("cluster")
    with cluster(folder, [folder / "home"]) as (address, processes):
        yield address, psutil.Process(processes[1].pid)


@pytest.fixture
def begin(dask, tmp_path):
    """Starts a command whose run never ends. Once that is training, gives the command's process and the run's."""
    address, worker = dask

    def begin(command):
        home = tmp_path / command
        home.mkdir()
        (home / "mine.py").write_text(HANGS)
        others = set(worker.children(recursive=True))
        flags = ["--algo", "mine:train", "--env", "SDSP-Window-v0", "--steps", 100, "--seeds", 0, "--out", "out"]
        client = stack.enter_context(started([*SDSP, command, *flags, "--scheduler", address], home / "log", cwd=home))
        wait_for((home / "training").exists, 100)
        return client, set(worker.children(recursive=True)) - others

    with ExitStack() as stack:
        yield begin


@pytest.mark.parametrize(("of_sweep", "of_benchmark"), [("SIGTERM", "SIGINT"), ("SIGKILL", "SIGHUP")])
def test_a_command_that_is_stopped_takes_its_own_processes_with_it(begin, dask, of_sweep, of_benchmark):
    _, worker = dask
    sweep, sweeps = begin("sweep")
    benchmark, benchmarks = begin("benchmark")
    assert min(len(sweeps), len(benchmarks)) >= 2

    sweep.send_signal(signal.Signals[of_sweep])
    wait_for(lambda: all(map(is_gone, sweeps)), 20)
    assert not any(map(is_gone, benchmarks))

    benchmark.send_signal(signal.Signals[of_benchmark])
    wait_for(lambda: all(map(is_gone, benchmarks)) and not worker.children(), 20)
