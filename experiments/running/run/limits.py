"""When a run is ended from outside: by its time, its memory or its spent budget."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

import psutil

from experiments.common.job import Job
from experiments.running.run.isolation import Ending
from experiments.running.run.meter import TraceBuffer

_LOADING_SECONDS = 300.0  # for imports, on top of the time limit
_STOPPED_SECONDS = 2.0  # for a solver's own clean-up once it has been told to stop
_ANSWER_SECONDS = 10.0  # for one that has spent its budget exactly to give its answer


class Limits:
    def __init__(self, job: Job, buffer: TraceBuffer) -> None:
        self._job, self._buffer = job, buffer
        self._launch = time.perf_counter()
        self._grace = math.inf

    def seconds(self, end: float) -> float:
        """The run's time, which leaves out its imports."""
        return end - (self._buffer.started or self._launch)

    def exceeded(self, pid: int, processes: Callable[[], list[int]]) -> Ending | None:
        """`pid` is the run's own process, and `processes()` gives it with all that it started."""
        job, buffer, now = self._job, self._buffer, time.perf_counter()
        if job.timeout and self.seconds(now) >= job.timeout + _LOADING_SECONDS * (
            not buffer.started
        ):
            return Ending("timeout", f"reached the time limit of {job.timeout:g} s")
        if buffer.evals >= job.budget:
            allowed = _STOPPED_SECONDS if buffer.refused else _ANSWER_SECONDS
            self._grace = math.inf if buffer.scoring else min(self._grace, now + allowed)
            if now >= self._grace:
                return Ending("budget", "")
        if job.memory_limit is not None and _above(job.memory_limit, pid, processes()):
            return Ending(
                "crashed", f"exceeded the memory limit of {job.memory_limit / 2**20:g} MB"
            )
        return None


def _above(limit: int, pid: int, pids: list[int]) -> bool:
    """A pool's workers share most of their pages with the run; telling which is slow."""

    def resident(process: psutil.Process) -> int:
        return process.memory_info().rss

    def unshared(process: psutil.Process) -> int:
        return resident(process) if process.pid == pid else process.memory_full_info().uss

    return _total(resident, pids) > limit and _total(unshared, pids) > limit


def _total(size: Callable[[psutil.Process], int], pids: list[int]) -> int:
    total = 0
    for pid in pids:
        with suppress(psutil.Error, OSError):  # it has just ended
            total += size(psutil.Process(pid))
    return total
