"""Shares the drawing of several figures among forks, which start with all runs in memory."""

import gc
import os
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from fle import _system

T = TypeVar("T")


def for_each(work: Callable[[T], None], items: Sequence[T], workers: int | None) -> None:
    """`work` must be safe to repeat: this process redoes a share that failed, to show why."""
    count = 1
    if _system.uses_fork() and threading.active_count() == 1:  # else a fork is not safe
        count = max(1, min(len(items), workers or _system.cores()))
    gc.freeze()  # the collector would walk through all the runs again and again
    children: dict[int, int] = {}
    done = set()
    try:
        for share in range(1, count):
            with suppress(OSError):
                children[share] = _forked(work, items[share::count])
        for item in items[::count]:
            work(item)
    finally:
        gc.unfreeze()
        for share, child in children.items():
            with suppress(ChildProcessError):
                if os.waitpid(child, 0)[1] == 0:
                    done.add(share)
    for share in sorted(set(range(1, count)) - done):
        for item in items[share::count]:
            work(item)


def _forked(work: Callable[[T], None], items: Sequence[T]) -> int:
    sys.stderr.flush()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of the idle threads of BLAS and Arrow
        if child := os.fork():
            return child
    code = 1
    try:
        for item in items:
            work(item)
        sys.stderr.flush()
        code = 0
    finally:
        os._exit(code)
