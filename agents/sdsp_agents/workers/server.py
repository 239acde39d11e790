"""The inside of a worker process. It prepares for each call, and then forks a copy of itself to make it.

So imports and solved problems are paid for once, and nothing that a call does is left for the next. The process starts
no thread pool and runs no user's code, which is what makes forking it safe. Only Linux is trusted with that: elsewhere
the process makes the call itself, and its owner replaces it unless the call is tidy.

A request is one line, which names a folder. All else passes through the files of that folder.
"""

from __future__ import annotations

import gc
import json
import os
import pickle
import shutil
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import NoReturn

CALL, ANSWER, GROUP, OUTPUT = "call.pickle", "answer.pickle", "group", "output.txt"


def serve() -> NoReturn:
    # Unbuffered, since a fork must not inherit a buffer's lock from the thread that reads.
    requests, replies = os.fdopen(os.dup(0), "rb", 0), os.fdopen(os.dup(1), "wb", 0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.argv = [""]  # a trainer may parse it
    alive, keep_alive = os.pipe()
    folders: SimpleQueue[Path] = SimpleQueue()

    def listen() -> None:
        folder = None
        for line in requests:
            folders.put(folder := Path(json.loads(line)))
        if folder:  # the owner is gone
            shutil.rmtree(folder, ignore_errors=True)
        end_group()

    def follow() -> None:
        os.read(alive, 1)
        end_group()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        folder, status = folders.get(), 0
        with (folder / OUTPUT).open("ab") as output:
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
        prepare, function, forks = pickle.loads((folder / CALL).read_bytes())
        with suppress(Exception):  # the call will meet the same error, and report it
            prepare()
        if not forks:
            _call(function, folder)
        elif child := _fork():
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        else:
            try:
                os.setpgid(0, 0)  # so that whatever it starts can be ended with it
                (folder / GROUP).write_text(str(os.getpid()))
                requests.close(), replies.close(), os.close(keep_alive)  # type: ignore[func-returns-value]
                threading.Thread(target=follow, daemon=True).start()
                _call(function, folder)
            finally:
                os._exit(0)  # with no wait for threads that the call has left running
        replies.write(f"{status}\n".encode())


def _fork() -> int:
    gc.freeze()  # or the child's first collection would copy every page
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about our one thread, which holds no lock
        return os.fork()


def _call(function: Callable[[Path], object], folder: Path) -> None:
    me = os.getpid()
    try:
        answer = pickle.dumps(function(folder))
        if os.getpid() == me:  # and not a fork that the call let return
            (folder / "partial").write_bytes(answer)
            (folder / "partial").replace(folder / ANSWER)
    except BaseException:
        traceback.print_exc()
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()


def end_group() -> NoReturn:
    """End this process, and those that it started."""
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(1)
