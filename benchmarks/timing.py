"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

FLE = str(Path(sys.executable).with_name("fle"))


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def least_seconds(work: Callable[[], object], repeats: int = 5, calls: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        times.append((time.perf_counter() - start) / calls)
    return min(times)


def run(*words: object, cwd: str | Path | None = None) -> Usage:
    """Return the wall time of a command, and the peak memory of its largest process."""
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    with subprocess.Popen(list(map(str, words)), cwd=cwd, stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {words}")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Usage(time.perf_counter() - start, usage.ru_maxrss / unit)
