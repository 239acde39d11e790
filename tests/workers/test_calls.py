"""Workers run any function, here and on a cluster."""

import os
import shutil
import time
from functools import partial

import pytest
import slow
from distributed import Client

from processes import cluster
from sdsp_agents.workers import Call, cluster_workers, local_workers, release
from sdsp_gym.problem import InputError


@pytest.mark.slow(4)
def test_a_worker_with_other_code_losing_it_and_losing_the_scheduler(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sdsp_agents.workers.pools.CONNECT_SECONDS", 1)
    fetch, edited = Client._gather_remote, tmp_path / "edited"
    for folder in release.package_folders():
        shutil.copytree(folder, edited / folder.name)
    with (edited / "sdsp_baselines" / "solver" / "counts.py").open("a") as file:
        file.write("TAIL = 2\n")
    monkeypatch.setenv("PYTHONPATH", f"{edited}{os.pathsep}{os.environ['PYTHONPATH']}")

    async def fetch_from_the_dead(*arguments):
        processes[0].kill()
        processes[0].wait()
        return await fetch(*arguments)

    with cluster(tmp_path, [tmp_path / "home"]) as (address, processes), cluster_workers(address) as workers:
        ((_, ending),) = workers({"other code": Call(vars)})
        assert f"this machine {release.release()}. Install one version on all" in ending.failure
        assert ending.failure.count(release.__version__) == 2
        with pytest.MonkeyPatch.context() as patch:  # it is gone for one look, and is back at the next
            looks = iter([{}, {"back": 1}])
            patch.setattr(Client, "nthreads", lambda client: next(looks, {"back": 1}))
            patch.setattr("sdsp_agents.workers.pools._if_same_release", lambda ours: lambda request: time.sleep(1.3))
            assert list(workers({"slow": Call(vars)})) == [("slow", None)]
        assert capsys.readouterr().out.count("has lost its last worker") == 1
        monkeypatch.setattr("sdsp_agents.workers.pools._if_same_release", lambda ours: lambda request: "a result")
        monkeypatch.setattr(Client, "_gather_remote", fetch_from_the_dead)
        with pytest.raises(InputError, match="Lost the Dask scheduler"):
            next(workers({"run": Call(vars)}))
        assert processes[0].poll() is not None


@pytest.mark.slow(3)
def test_the_timeout_covers_training_alone_and_all_of_it():
    calls = {str(seconds): Call(partial(slow.train_and_grade, seconds), timeout=0.8) for seconds in (0, 0.45)}
    with local_workers(2) as workers:
        endings = dict(workers(calls))
    assert endings["0"].files == {"done": b"yes"}
    assert endings["0.45"].failure == "It passed the timeout of 0.8 s while training."


def test_a_worker_that_cannot_start_is_not_blamed_on_memory(monkeypatch):
    monkeypatch.setattr("sdsp_agents.workers.processes.START", "raise SystemExit(7)")
    with local_workers(1) as workers:
        ((_, ending),) = workers({"run": Call(vars)})
    assert ending.failure == "Its worker process died 3 times, with status 7, before the run began."
