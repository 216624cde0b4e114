"""What the benchmarks share."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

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
    """Return the wall time of a command, and its peak memory, sampled every 20 ms.

    The peak that the system reports would include the memory of this process at the fork.
    """
    start, quiet, peak = time.perf_counter(), subprocess.DEVNULL, 0
    with tempfile.TemporaryFile() as errors:
        process = psutil.Popen(list(map(str, words)), cwd=cwd, stdout=quiet, stderr=errors)
        while process.poll() is None:
            time.sleep(0.02)
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
        if process.returncode:
            errors.seek(0)
            raise RuntimeError(f"failed: {words}\n{errors.read()[-2000:].decode(errors='replace')}")
    return Usage(time.perf_counter() - start, peak / 2**20)
