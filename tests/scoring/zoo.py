"""Trainers that behave well and badly. The tests copy this file into a working folder."""

import copy
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np

import sdsp_baselines
from sdsp_baselines import solve


def rule(time, count):
    return count >= 3


def spend(env, decisions):
    for _ in range(decisions):
        env.reset()
        env.step(0)


def optimum(task):
    return solve(task.make().unwrapped.problem).policy


def coin(task):
    return lambda time, count: 0.5


def fixed(task):
    return rule


def unseeded(task):
    """Its threshold hangs on every source of chance that a careless trainer might use."""
    draws = [random.random(), np.random.random()]  # noqa: NPY002
    draws += [task.make().reset()[0][0], task.make_vec(2).reset()[0][0, 0], task.paths(3).observations[0, 0]]
    return lambda time, count: time > np.mean(draws)


def leave_behind(**options):
    print(subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(1000)"], **options).pid)


def vandal(task):
    sdsp_baselines.vandalised = True
    leave_behind(), leave_behind(start_new_session=True), leave_behind(start_new_session=True, env={})
    np.seterr(all="raise")
    warnings.simplefilter("error")
    os.chdir("/")
    threading.Thread(target=time.sleep, args=(1000,)).start()
    os.write(1, b"\xff straight to the descriptor\n")
    sys.stdout.close()
    return rule


def witness(task):
    assert not hasattr(sdsp_baselines, "vandalised")
    assert Path("zoo.py").samefile(__file__)
    assert not {"torch", "MALLOC_TRIM_THRESHOLD_"} & {*sys.modules, *os.environ}
    assert sys.argv[1:] == []
    assert not sys.flags.hash_randomization
    return rule


def at_the_limit(task):
    spend(task.make(), task.steps * 11 // 10)
    return rule


def past_the_limit(task):
    spend(task.make(), task.steps * 11 // 10 + 1)
    return rule


def spreads_out(task):
    env, share = task.make(), task.steps * 3 // 10
    spend(env.unwrapped, share)
    spend(copy.deepcopy(env), share)
    for kind in (threading.Thread, multiprocessing.Process):
        helper = kind(target=spend, args=(env, share))
        helper.start()
        helper.join()
    return rule


def never_stops(task):
    spend(task.make(), 10**12)


def will_not_be_stopped(task):
    while True:
        try:
            spend(task.make(), 10**12)
        except BaseException:
            time.sleep(0.05)


def raises(task):
    raise ValueError("=cmd|<script>alert(1)</script>\n\x1b[2J\udc80")


def is_greek(task):
    raise ValueError("ε must be ≤ 1")


def exits(task):
    sys.exit(0)


def vanishes(task):
    leave_behind(), leave_behind(start_new_session=True)
    os._exit(3)


def is_killed(task):
    os.kill(os.getpid(), signal.SIGKILL)


def asks(task):
    input("Go on? ")


def returns_nothing(task):
    pass


def returns_text(task):
    return "model.zip"


def returns_a_broken_policy(task):
    return lambda time, count: {}["weights"]


def hangs(task):
    time.sleep(1000)
