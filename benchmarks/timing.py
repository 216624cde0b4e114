"""What the benchmarks share."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

FLE = str(Path(sys.executable).with_name("fle"))
# What `reference_seconds` gave on the quickest machine that has run the benchmarks. A target that
# was set there as a time is that time over this, so it is no easier on any other machine.
QUICK_REFERENCE_SECONDS = 15.9e-6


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


def own_seconds(solve: Callable, fun: Callable[[np.ndarray], float], n: int, repeats: int) -> float:
    """A solver's time per evaluation, when it is fed a first run's values so that f is free."""
    values = []

    def recording(x: np.ndarray) -> float:
        values.append(float(fun(x)))
        return values[-1]

    def replay() -> None:
        feed = iter(values)
        solve(lambda x: next(feed), -np.ones(n))

    solve(recording, -np.ones(n))
    return least_seconds(replay, repeats) / len(values)


def reference_seconds() -> float:
    """A unit of time that follows the machine: SciPy's BFGS's own time per evaluation at n = 10."""
    from scipy.optimize import minimize, rosen

    bfgs = partial(minimize, method="BFGS", options={"maxiter": 100})
    return own_seconds(bfgs, rosen, n=10, repeats=20)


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
