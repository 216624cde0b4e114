"""Runs jobs on this machine's cores."""

import os
import pickle
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from queue import SimpleQueue

from experiments.common.job import Job
from experiments.common.record import Record
from experiments.running.supervisor import Cancelled, Slot, WorkerLost


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(jobs: Sequence[Job], workers: int) -> Generator[Record, None, None]:
    """Start the jobs in order, and yield their records as they finish."""
    waiting = iter(jobs)
    finished: SimpleQueue[Record | BaseException] = SimpleQueue()
    stopping = threading.Event()

    def drive() -> None:
        try:
            with closing(Slot()) as slot:
                for job in waiting:
                    if stopping.is_set():
                        return
                    finished.put(as_record(job, slot.run(pickle.dumps(job), stopping.is_set)))
        except Cancelled:
            pass
        except BaseException as error:
            finished.put(error)

    with ThreadPoolExecutor(workers) as threads:
        try:
            for _ in range(min(workers, len(jobs))):
                threads.submit(drive)
            for _ in jobs:
                if isinstance(outcome := finished.get(), BaseException):
                    raise outcome
                yield outcome
        finally:
            stopping.set()


def as_record(job: Job, answer: bytes | WorkerLost) -> Record:
    if isinstance(answer, WorkerLost):
        return Record(job.identity, "crashed", str(answer), backend=job.problem.backend)
    record: Record = pickle.loads(answer)
    return record
