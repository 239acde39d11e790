"""The inside of a worker process. It prepares for each call, and then forks a copy of itself to make it.

So imports and solved problems are paid for once, and nothing that a call does is left for the next. The process starts
no thread pool and runs no user's code, which is what makes forking it safe. Only Linux is trusted with that: elsewhere
the process makes the call itself, and its owner replaces it unless the call is tidy.

A request is one line, which names a folder. All else passes through the files of that folder.
"""

from __future__ import annotations

import atexit
import gc
import io
import json
import os
import pickle
import shutil
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import NoReturn

from sdsp_agents.workers.leftovers import MARK, end, marked, wind_down

CALL, ANSWER, OUTPUT = "call.pickle", "answer.pickle", "output.txt"


def serve() -> NoReturn:
    # Unbuffered, since a fork must not inherit a buffer's lock from the thread that reads.
    requests = os.fdopen(os.dup(0), "rb", 0)
    replies = os.fdopen(os.dup(1), "wb", 0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.argv = [""]  # a trainer may parse it
    # Nothing is ever written to this pipe. A fork finds it closed when this process has died.
    alive, keep_alive = (os.fdopen(side, mode, 0) for side, mode in zip(os.pipe(), ("rb", "wb"), strict=True))
    if hasattr(os, "register_at_fork"):  # or a fork would keep the pipes open after this process has died
        for pipe in (requests, replies, keep_alive):
            os.register_at_fork(after_in_child=pipe.close)
    folders: SimpleQueue[Path] = SimpleQueue()
    mark = os.environ[MARK]
    me = os.getpid()

    def end_all() -> NoReturn:
        end(marked(mark, me, {os.getpid()}))
        os._exit(1)

    def listen() -> None:
        folder = None
        for line in requests:
            folder = Path(json.loads(line))
            folders.put(folder)
        # The requests have ended, so the owner is gone.
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        end_all()

    def follow() -> None:
        alive.read(1)
        end_all()

    def call_in_fork(function: Callable[[Path], object], folder: Path) -> int:
        child = _fork()
        if child:
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        try:
            threading.Thread(target=follow, daemon=True).start()
            _call(function, folder, is_last=True)
        finally:
            os._exit(0)  # with no wait for threads that the call has left running

    threading.Thread(target=listen, daemon=True).start()
    while True:
        folder = folders.get()
        with (folder / OUTPUT).open("ab") as output:
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
        renew_streams()
        prepare, function, forks, is_tidy = pickle.loads((folder / CALL).read_bytes())
        with suppress(Exception):  # the call will meet the same error, and report it
            prepare()
        status = 0
        if forks:
            status = call_in_fork(function, folder)
        else:
            _call(function, folder, is_last=not is_tidy)
        replies.write(f"{status} {me}\n".encode())


def renew_streams() -> None:
    """New ones on the same descriptors. A call may have closed the old, and on Windows they need a console."""
    sys.stdout, sys.stderr = (
        io.TextIOWrapper(io.FileIO(number, "w", closefd=False), "utf-8", "backslashreplace", write_through=True)
        for number in (1, 2)
    )
    vars(sys).update(__stdout__=sys.stdout, __stderr__=sys.stderr)


def _fork() -> int:
    gc.freeze()  # or the child's first collection would copy every page
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about our one thread, which holds no lock
        return os.fork()


def _call(function: Callable[[Path], object], folder: Path, is_last: bool) -> None:
    """`is_last` says that this process will make no other call."""
    me = os.getpid()
    if is_last:
        atexit._clear()  # only the call's own are to run
    try:
        answer = pickle.dumps(function(folder))
        if os.getpid() == me:  # and not a fork that the call let return
            (folder / "partial").write_bytes(answer)
            (folder / "partial").replace(folder / ANSWER)
    except BaseException:
        traceback.print_exc()
    if is_last and os.getpid() == me:
        wind_down()
