"""Hand calls to the processes of this machine, or to those of a Dask cluster."""

from __future__ import annotations

import logging
import os
import pickle
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from sdsp_agents.workers.attempts import Attempts
from sdsp_agents.workers.calls import Call, Ending
from sdsp_agents.workers.release import release
from sdsp_gym.problem import InputError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10
LOST = "Lost the Dask scheduler. Finished runs are kept: start it again and repeat this command."

# Takes calls by name, and gives each name with its ending as soon as there is one.
Workers = Callable[[dict[str, Call]], Iterator[tuple[str, Ending]]]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(workers: int) -> Iterator[Workers]:
    attempts, threads = Attempts(), ThreadPoolExecutor(workers)

    def run(calls: dict[str, Call]) -> Iterator[tuple[str, Ending]]:
        names = {threads.submit(attempts, call): name for name, call in calls.items()}
        for future in as_completed(names):
            yield names.pop(future), future.result()

    try:
        yield run
    finally:
        attempts.processes.close()
        threads.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Dask reruns the work of a lost worker elsewhere by itself."""
    from distributed import Client

    # Its client logs a traceback for each failed attempt to reconnect. We say in one line what happened.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler` and give the address "
            "that it prints, or leave out --scheduler to use this machine."
        ) from None
    owner = uuid.uuid4().hex
    with client:
        with _needing_scheduler():
            if not client.nthreads():
                tqdm.write(f"The scheduler has no workers yet. Waiting for one: dask worker {address} --nthreads 1")
        try:
            yield partial(_on_cluster, client, owner)
        finally:
            # Dask cannot stop work that has begun, so a call that hangs would keep its worker for ever.
            with suppress(Exception):
                if client.status == "running":
                    client.run(_leave, owner, on_error="ignore", callback_timeout=CONNECT_SECONDS)


def _on_cluster(client: Client, owner: str, calls: dict[str, Call]) -> Iterator[tuple[str, Ending]]:
    """Not by `client.get_executor`, whose futures never end if fetching a result fails."""
    done: SimpleQueue[Any] = SimpleQueue()
    names, attempt = {}, _if_same_release(release())
    with _needing_scheduler():
        for place, (name, call) in enumerate(calls.items()):
            future = client.submit(attempt, pickle.dumps((owner, call)), pure=False, priority=-place)
            names[future] = name
            future.add_done_callback(done.put)
    while names:
        try:
            future = done.get(timeout=1)
        except Empty:
            if client.status != "running":
                raise InputError(LOST) from None
            continue
        with _needing_scheduler():
            try:
                ending = future.result()
            except Exception as error:
                if future.status != "error":
                    raise
                ending = Ending({}, f"{type(error).__name__}: {error}")
        yield names.pop(future), ending


@contextmanager
def _needing_scheduler() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a closed connection, a cancelled future or a closed client, by how far Dask had got
        raise InputError(LOST) from error


_OWNERS: dict[str, Attempts] = {}  # on a Dask worker


def _if_same_release(ours: str) -> Callable[[bytes], Ending]:
    """A closure travels as code, so even a worker that has none of ours can say what is wrong."""

    def attempt(request: bytes) -> Ending:
        try:
            pools = import_module("sdsp_agents.workers.pools")
            theirs = pools.release()
        except ImportError:
            theirs = "no sdsp-gym, or an older one"
        if theirs != ours:
            raise RuntimeError(f"A worker has {theirs}, and this machine {ours}. Install one version on all.")
        return pools._attempt(*pickle.loads(request))

    return attempt


def _attempt(owner: str, call: Call) -> Ending:
    return _OWNERS.setdefault(owner, Attempts())(call)


def _leave(owner: str) -> None:
    _OWNERS.setdefault(owner, Attempts()).processes.close()
