"""Runs jobs on this machine's cores."""

import math
import pickle
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from queue import Empty, SimpleQueue

from experiments.common.job import Job
from experiments.common.record import Record
from experiments.inputs.usercode.modules import PRELOADABLE
from experiments.running.forecast import OVERHEAD
from experiments.running.supervisor import Cancelled, Preloads, Slot, WorkerLost
from fle import _system

_WORKER_START_SECONDS = 1.25  # mostly its import of SciPy and Numba


def grouped(jobs: Sequence[Job]) -> list[tuple[Job, Preloads]]:
    """Keep the order, but let jobs that can share a worker follow each other."""
    groups = defaultdict(list)
    for job in jobs:
        groups[_preloads(job)].append(job)
    return [(job, preloads) for preloads, group in groups.items() for job in group]


def _preloads(job: Job) -> Preloads:
    """A run finds no library loaded that only another solver or problem imports."""
    origins = list(filter(None, job.origins))
    # All that a worker holds would count against the limit.
    if job.memory_limit is not None or not all(origin.may_preload for origin in origins):
        return ("-",)
    names = {name for origin in origins for name in origin.libraries if name in PRELOADABLE}
    if job.solver.library is not None and job.solver.library.module in PRELOADABLE:
        names.add(job.solver.library.module)
    return tuple(sorted(names))


def run_locally(
    jobs: Sequence[Job], workers: int, meanwhile: Callable[[], object] = lambda: None
) -> Generator[Record, None, None]:
    """Start the jobs in order, call `meanwhile`, and yield their records as they finish."""
    waiting = iter(grouped(jobs))
    finished: SimpleQueue[Record | BaseException] = SimpleQueue()
    stopping = threading.Event()

    def drive() -> None:
        try:
            with closing(Slot()) as slot:
                for job, preloads in waiting:
                    if stopping.is_set():
                        return
                    answer = slot.run(pickle.dumps(job), preloads, stopping.is_set)
                    finished.put(as_record(job, answer))
        except Cancelled:
            pass
        except BaseException as error:
            finished.put(error)

    # One worker ends a short batch before others have started, so they wait until it proves longer.
    wanted, spent = min(workers, len(jobs)), 0.0
    is_short = sum(job.effort + OVERHEAD for job in jobs) < _WORKER_START_SECONDS
    held_back = max(0, wanted - 1) if is_short else 0
    with ThreadPoolExecutor(workers) as threads:

        def start(count: int) -> None:
            for _ in range(count):
                threads.submit(drive)

        try:
            start(wanted - held_back)
            meanwhile()
            for _ in jobs:
                outcome = None
                if held_back and spent < _WORKER_START_SECONDS:
                    outcome = _next(finished, 2 * _WORKER_START_SECONDS)
                while outcome is None:
                    start(held_back)
                    held_back, outcome = 0, _next(finished, math.inf)
                if isinstance(outcome, BaseException):
                    raise outcome
                spent += outcome.seconds  # NaN if a worker was lost, which ends the wait too
                yield outcome
        finally:
            stopping.set()


def _next(
    finished: SimpleQueue[Record | BaseException], seconds: float
) -> Record | BaseException | None:
    """Wait in short steps, since on Windows Ctrl-C takes effect only between them."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(Empty):
            return finished.get(timeout=_system.CTRL_C_SECONDS)
    return None


def as_record(job: Job, answer: bytes | WorkerLost) -> Record:
    if isinstance(answer, WorkerLost):
        return Record(job.identity, "crashed", str(answer), backend=job.problem.backend)
    record: Record = pickle.loads(answer)
    return record
