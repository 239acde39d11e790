"""Varied trainers get the same scores directly, in the own loop, in local workers and on a cluster."""

import importlib
import re
import shutil
import sys
from pathlib import Path

import psutil
import pytest
import zoo
from distributed import Client

from cases import ROOT, rows
from processes import cluster
from sdsp_agents import Task, benchmark, grade, tasks
from sdsp_gym.problem import preset_problem

ENV = "SDSP-Window-v0"
SMALL = {"env": ENV, "steps": 400, "seeds": 1, "progress": False}
MINE = """
from numpy.random import randint
CUT = 2
def lazy(task):
    from parts.inner import train
    return train(task)
def preset(task):
    (task.folder / "note.txt").write_text(str(task.seed))
    cut = CUT + randint(2)
    return lambda t, k: k >= cut
def copied(task):
    import pickle
    starts = [pickle.loads(pickle.dumps(task)).paths(decisions=50).observations[:, 0].mean() for _ in range(3)]
    return lambda t, k: t > min(starts)
"""


@pytest.mark.slow(20)
@pytest.mark.usefixtures("blank_pictures")
def test_every_way_of_running_a_trainer_agrees(project, tmp_path, request):
    project("mine.py", MINE), project("parts/inner.py", "from .copied import unseeded as train\n")
    project("signal.py", "raise SystemExit('not the signal module')")
    shutil.copy(zoo.__file__, "parts/copied.py"), shutil.copy(ROOT / "examples" / "q_learning.py", ".")
    mine = importlib.import_module("mine")
    mine.CUT = 4
    trainers = {"lazy": mine.lazy, "preset": mine.preset, "closure": lambda task: mine.copied(task)}
    trainers["table"] = importlib.import_module("q_learning").train

    benchmark(trainers, **SMALL, out="two", workers=2)
    request.getfixturevalue("warm")
    benchmark(trainers, **SMALL, out="one")
    for name, train in trainers.items():
        for task in tasks(name, **SMALL, out="loop"):
            task.submit(train(task))
    direct = [
        grade(preset_problem(ENV), train(Task(ENV, steps=400, seed=1))).result["value"] for train in trainers.values()
    ]
    for name in [name for name in sys.modules if name.startswith("parts")]:
        del sys.modules[name]

    def remove_files(client, *arguments, **options):
        shutil.rmtree("parts", ignore_errors=True)
        Path("q_learning.py").unlink(missing_ok=True)
        return submit(client, *arguments, **options)

    submit = Client.submit
    Path("signal.py").unlink()
    with (
        cluster(tmp_path, [tmp_path / "home"], threads=1) as (address, processes),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(Client, "submit", remove_files)
        scores = benchmark(trainers, **SMALL, out="cluster", scheduler=address)
        assert not psutil.Process(processes[1].pid).children()
    assert list((tmp_path / "home").iterdir()) == []
    one, *others = ([run | {"seconds": None} for run in rows(name)] for name in ("one", "two", "loop", "cluster"))
    assert others == [one] * 3
    assert [run["value"] for run in one] == pytest.approx(direct, abs=1e-12)
    assert len({run["score"] for run in one}) == 4
    assert [run["used_paths"] for run in one] == [True, False, True, False]
    assert re.search(r"Track: knows the model\n(.+\n)*lazy ", str(scores))
    assert sorted(file.read_text() for file in Path().glob("cluster/runs/*preset*/files/note.txt")) == ["1"]
