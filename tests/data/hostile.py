"""Solvers that misbehave, for the tests of isolation."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import threadpoolctl


def warm_up(fun, x0):
    for k in range(3):
        fun(x0 * (1 - k / 10))


def raises(fun, x0):
    warm_up(fun, x0)
    Path("~/no such folder/data.txt").expanduser().read_text()


def segfaults(fun, x0):
    warm_up(fun, x0)
    ctypes.c_int.from_address(8).value += 1


def exits(fun, x0):
    warm_up(fun, x0)
    sys.exit(0)


def vanishes(fun, x0):
    warm_up(fun, x0)
    os._exit(3)


def loops(fun, x0):
    warm_up(fun, x0)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    while True:
        time.sleep(0.01)


def eats_memory(fun, x0):
    warm_up(fun, x0)
    hoard = [b"x" * 10**7 for _ in range(100)]
    time.sleep(len(hoard))


def swallows(fun, x0):
    while True:
        with contextlib.suppress(BaseException):
            fun(x0)


def swallows_then_sleeps(fun, x0):
    try:
        while True:
            fun(x0)
    except BaseException:
        time.sleep(600)


def leaves_children(fun, x0):
    warm_up(fun, x0)
    sleep = [sys.executable, "-Sc", "import time; time.sleep(600)"]
    children = [subprocess.Popen(sleep, start_new_session=new) for new in (False, True)]
    with open("pids.tmp", "w") as file:
        print(os.getpid(), os.getppid(), *(child.pid for child in children), file=file)
    Path("pids.tmp").rename("pids")


def leaves_children_and_waits(fun, x0):
    leaves_children(fun, x0)
    time.sleep(600)


def kills_its_worker(fun, x0):
    psutil.Process(os.getppid()).kill()
    time.sleep(600)


def prints(fun, x0):
    print("chatter in τ and 漢")
    assert {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} == {1}
    warm_up(fun, x0)
