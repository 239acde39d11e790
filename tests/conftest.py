import gc
import importlib
import os
import sys
import textwrap
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sdsp_agents.cli import main

os.environ["MPLBACKEND"] = "agg"  # no test opens a window
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already run in parallel
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [str(Path(__file__).parent / "startup"), os.environ.get("PYTHONPATH")])
)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Workers take the longest files first, so that none is left alone with one at the end."""
    if hasattr(config, "workerinput"):
        seconds = Counter()
        for item in items:
            slow = item.get_closest_marker("slow")
            seconds[item.path] += (slow.args or [3])[0] if slow else 0.05
        items.sort(key=lambda item: -seconds[item.path])
    gc.freeze()  # what is imported by now stays, and no collection need walk through it again


@pytest.fixture
def short_curve(monkeypatch):
    """Training grades the agent at the start and the end only. The 15 grades between cost more than a short run."""
    from sdsp_agents.runs import training

    class Short(training.Curve):
        def __enter__(self):
            self.interval = self.total
            return super().__enter__()

    monkeypatch.setattr(training, "Curve", Short)


@pytest.fixture
def blank_pictures(monkeypatch):
    """For tests whose reports are like any other. Their figures are built, but not laid out or rendered."""
    monkeypatch.setattr("matplotlib.layout_engine.ConstrainedLayoutEngine.execute", lambda *_: None)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def sdsp(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives (exit status, output, errors)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def one_worker():
    from sdsp_agents.workers import local_workers

    with local_workers(1) as workers:
        yield workers


@pytest.fixture
def warm(one_worker, monkeypatch):
    """Local runs go to one real worker that tests share, since starting it costs more than their runs."""
    monkeypatch.setattr("sdsp_agents.sweeps.runner.local_workers", lambda workers: nullcontext(one_worker))


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's folder, which is the working one and can be imported from. Gives a function that writes files there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "argv", ["run.py"])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(textwrap.dedent(text), encoding="utf-8")
        importlib.invalidate_caches()

    before = set(sys.modules)
    yield write
    for name in set(sys.modules) - before:
        if (tmp_path / name.partition(".")[0]).is_dir() or any(tmp_path.rglob(f"{name}.py")):
            del sys.modules[name]
