"""Runs first in every Python that the tests start, and saves it a quarter of the time that torch takes to load."""

import atexit
import gc
import os

gc.set_threshold(200_000)  # an import makes no garbage, but sets off many collections
atexit.register(gc.freeze)  # nor is there any use in collecting at the end


if os.environ.get("SDSP_TEST_PORTABLE"):  # as near to Windows and macOS as Linux can come
    import multiprocessing

    multiprocessing.set_start_method("spawn")
    del os.fork, os.killpg, os.setpgid, os.getpgid
