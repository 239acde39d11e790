import os

import pytest
from hypothesis import HealthCheck, settings

from sdsp_agents.cli import main

os.environ["MPLBACKEND"] = "agg"  # no test opens a window
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already run in parallel

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def sdsp(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives (exit status, output, errors)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
