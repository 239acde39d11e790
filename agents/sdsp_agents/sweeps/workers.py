"""Where a sweep's runs happen. Local processes and a Dask cluster both appear as a standard `Executor`."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from sdsp_gym.problem import InputError

ATTEMPTS = 3  # as in Dask, a run that takes down this many workers has failed
CONNECT_SECONDS = 10


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalWorkers(ThreadPoolExecutor):
    """Each thread minds a pool of one process, so a process that dies breaks no other run and is simply replaced."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._pools: dict[int, ProcessPoolExecutor] = {}
        self._closing = False
        self._guard = threading.Lock()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, function, *args, **kwargs)

    def _call(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        me = threading.get_ident()
        for _ in range(ATTEMPTS):
            try:
                with self._guard:
                    if self._closing:
                        break
                    if me not in self._pools:
                        self._pools[me] = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)
                    future = self._pools[me].submit(function, *args, **kwargs)
                return future.result()
            except BrokenProcessPool:
                with self._guard:
                    self._pools.pop(me).shutdown()
        raise RuntimeError(f"its worker process died {ATTEMPTS} times; memory may have run out")

    def close(self) -> None:
        """Stop now. Runs in progress are dropped."""
        with self._guard:
            self._closing = True
            for pool in self._pools.values():
                for process in list(pool._processes.values()):
                    process.kill()
        self.shutdown(cancel_futures=True)
        for pool in self._pools.values():
            pool.shutdown()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the sweep decides
    tqdm.set_lock(threading.RLock())  # its default is a semaphore, which a killed process would leak

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def local_workers(workers: int) -> Iterator[Executor]:
    executor = LocalWorkers(workers)
    try:
        yield executor
    finally:
        executor.close()


@contextmanager
def cluster_workers(address: str) -> Iterator[Executor]:
    """Dask reruns the work of a lost worker elsewhere by itself."""
    from distributed import Client

    # Its client logs a traceback for each failed attempt to reconnect. The sweep says in one line what happened.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler` and give the address "
            "that it prints, or leave out --scheduler to use this machine."
        ) from None
    with client:
        if not client.nthreads():
            tqdm.write(f"The scheduler has no workers yet. Waiting for one: dask worker {address} --nthreads 1")
        yield client.get_executor(pure=False)
