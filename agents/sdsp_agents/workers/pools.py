"""Hand calls to the processes of this machine, or to those of a Dask cluster."""

from __future__ import annotations

import logging
import os
import pickle
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, Protocol

from tqdm import tqdm

from sdsp_agents.workers.attempts import Attempts
from sdsp_agents.workers.calls import Call, Ending
from sdsp_agents.workers.release import release
from sdsp_gym.problem import InputError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10
LOOK_SECONDS = 1  # between a Dask worker's looks at whether a client is still there
LOST = "Lost the Dask scheduler. Finished runs are kept: start it again and repeat this command."


class Workers(Protocol):
    def __call__(self, calls: dict[str, Call], dropped: Collection[str] = ()) -> Iterator[tuple[str, Ending]]:
        """Each name with its ending, as soon as there is one. Names may be added to `dropped` on the way."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(workers: int) -> Iterator[Workers]:
    attempts = Attempts()
    threads = ThreadPoolExecutor(workers)

    def run(calls: dict[str, Call], dropped: Collection[str] = ()) -> Iterator[tuple[str, Ending]]:
        names = {threads.submit(attempts, call): name for name, call in calls.items()}
        return _as_they_end(names, dropped, Future.result)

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
    for logger in ("distributed.client", "distributed.batched"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler` and give the address "
            "that it prints, or leave out --scheduler to use this machine."
        ) from None
    with client:
        try:
            yield _Cluster(client, address)
        finally:
            with suppress(Exception):  # the workers would soon find out by themselves
                if client.status == "running":
                    client.run(_end_processes, client.id, on_error="ignore", callback_timeout=CONNECT_SECONDS)


def _as_they_end(
    names: dict[Any, str], dropped: Collection[str], fetch: Callable[[Any], Ending], idle: Callable[[], object] = int
) -> Iterator[tuple[str, Ending]]:
    """For futures of either kind. It wakes each second to call `idle`, and since Windows sees Ctrl-C only then."""
    done: SimpleQueue[Any] = SimpleQueue()
    for future in names:
        future.add_done_callback(done.put)
    while names:
        try:
            future = done.get(timeout=1)
        except Empty:
            idle()
            continue
        if future in names:
            yield names.pop(future), fetch(future)
        if dropped:
            for future in [future for future, name in names.items() if name in dropped]:
                future.cancel()
                del names[future]


class _Cluster:
    """Not by `client.get_executor`, whose futures never end if fetching a result fails."""

    def __init__(self, client: Client, address: str) -> None:
        self.client = client
        self.address = address
        self.had_workers: bool | None = None  # at the last look, if there was one
        self._look()

    def __call__(self, calls: dict[str, Call], dropped: Collection[str] = ()) -> Iterator[tuple[str, Ending]]:
        submit = partial(self.client.submit, _if_same_release(release()), pure=False)
        with _needing_scheduler():
            names = {
                submit(pickle.dumps((self.client.id, call)), priority=-place): name
                for place, (name, call) in enumerate(calls.items())
            }
        return _as_they_end(names, dropped, self._fetch, self._look)

    def _fetch(self, future: Any) -> Ending:
        with _needing_scheduler():
            try:
                return future.result()
            except Exception as error:
                if future.status != "error":
                    raise
                return Ending({}, f"{type(error).__name__}: {error}")

    def _look(self) -> None:
        if self.client.status != "running":
            raise InputError(LOST)
        with _needing_scheduler():
            has_workers = bool(self.client.nthreads())
        if not has_workers and self.had_workers is not False:
            state = "has lost its last worker" if self.had_workers else "has no workers yet"
            tqdm.write(f"The scheduler {state}. Waiting for one: dask worker {self.address} --nthreads 1")
        self.had_workers = has_workers


@contextmanager
def _needing_scheduler() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a closed connection, a cancelled future or a closed client, by how far Dask had got
        raise InputError(LOST) from error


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


# The rest runs on a Dask worker, where each client has processes of its own.
_BY_CLIENT: dict[str, Attempts] = {}
_GUARD = threading.Lock()


def _attempt(client_id: str, call: Call) -> Ending:
    from distributed import get_client

    with _GUARD:
        if client_id not in _BY_CLIENT:
            watcher = threading.Thread(target=_end_with_client, args=(client_id, get_client()), daemon=True)
            _BY_CLIENT[client_id] = Attempts()
            watcher.start()
    return _BY_CLIENT[client_id](call)


def _end_with_client(client_id: str, connection: Client) -> None:
    """Dask cannot stop work that has begun, and a client that is killed cannot tidy up. So the worker does it.

    However a client ends, the scheduler loses its connection and logs that under its id.
    """
    actions: list[str] = []
    while "remove-client" not in actions:
        time.sleep(LOOK_SECONDS)
        with suppress(Exception):  # a worker that has lost the scheduler for good exits, and its processes follow
            actions = [event["action"] for _, event in connection.get_events(client_id)]
    _end_processes(client_id)


def _end_processes(client_id: str) -> None:
    if client_id in _BY_CLIENT:
        _BY_CLIENT[client_id].processes.close()
