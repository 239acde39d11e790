"""Workers run any function, here and on a cluster."""

import os
import shutil

import pytest
from distributed import Client

from processes import cluster
from sdsp_agents.workers import Call, cluster_workers, release
from sdsp_gym.problem import InputError


@pytest.mark.slow(4)
def test_a_worker_with_other_code_and_losing_the_scheduler_while_a_result_is_fetched(tmp_path, monkeypatch):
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
        monkeypatch.setattr("sdsp_agents.workers.pools._if_same_release", lambda ours: lambda request: "a result")
        monkeypatch.setattr(Client, "_gather_remote", fetch_from_the_dead)
        with pytest.raises(InputError, match="Lost the Dask scheduler"):
            next(workers({"run": Call(vars)}))
        assert processes[0].poll() is not None
