from contextlib import nullcontext

import pytest

from sdsp_agents.sweeps.workers import local_workers


@pytest.fixture(scope="session")
def one_worker():
    with local_workers(1) as workers:
        yield workers


@pytest.fixture
def warm(one_worker, monkeypatch):
    """Local runs go to one real worker that tests share, since starting it costs more than their runs."""
    monkeypatch.setattr("sdsp_agents.sweeps.runner.local_workers", lambda workers: nullcontext(one_worker))
