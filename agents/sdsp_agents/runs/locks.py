"""One writer to a folder, on any disk.

The system's file lock is freed when its holder dies. Some NFS and Lustre mounts have none. There a *lease* stands in: a
file that its holder keeps touching, and that another process takes over once the touching has stopped.
"""

from __future__ import annotations

import errno
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLease, Timeout

from sdsp_agents.runs.storage import check_vacant, check_writable
from sdsp_gym.problem import InputError

LOCK, LEASE = ".lock", ".lease"
LEASE_SECONDS = 60.0  # never change it: filelock refuses to share a lease with a process that has another value
KERNEL_ENOTSUPP = 524  # Linux's own "not supported", which network file systems let out
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, KERNEL_ENOTSUPP)


@contextmanager
def claim(folder: Path, taken_by: Iterable[str] = (), *, wait: float = 0) -> Iterator[Path]:
    """Hold a folder against other processes. It is refused if it has any of the files `taken_by`."""
    check_writable(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with locked(folder, wait) as is_mine:
            if not is_mine:
                raise _held_by_another(folder)
            check_vacant(folder, taken_by)
            yield folder
    finally:
        with suppress(OSError):
            for path in made:
                path.rmdir()  # only if nothing was written


@contextmanager
def locked(folder: Path, wait: float = 0) -> Iterator[bool]:
    """Gives whether this process has got the folder's lock, within `wait` seconds.

    Where processes wait, the lock's file stays: were it removed, two who waited could each lock one of their own.
    """
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = _acquired(folder, wait)
    except Timeout:
        lock = None
    try:
        yield lock is not None
    finally:
        if lock:
            if not wait:
                with suppress(OSError):
                    (folder / LOCK).unlink()
            lock.release()


def _acquired(folder: Path, wait: float) -> BaseFileLock:
    try:
        # filelock's own fallback knows only ENOSYS, and never frees the lock of a process on another machine.
        lock: BaseFileLock = FileLock(folder / LOCK, thread_local=False, fallback_to_soft=False)
        lock.acquire(wait)
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        lock = SoftFileLease(folder / LEASE, thread_local=False, lease_duration=LEASE_SECONDS)
        # Two machines' clocks may differ, so filelock may watch an old lease for its whole length before it takes it.
        lock.acquire(wait + 2 * LEASE_SECONDS if _looks_abandoned(folder / LEASE) else wait)
    return lock


def _looks_abandoned(lease: Path) -> bool:
    try:
        return time.time() - lease.stat().st_mtime > LEASE_SECONDS
    except FileNotFoundError:
        return False


def _held_by_another(folder: Path) -> InputError:
    message = f"Another process is writing to {folder}. Wait for it, or choose another --out."
    if (folder / LEASE).exists():
        message += f" This disk has no file locks, so one that was killed may hold it for {LEASE_SECONDS:g} s more."
    return InputError(message)
