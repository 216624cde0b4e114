"""The handle on a worker process.

Dask workers import this module, perhaps with a user's `solvers.py` first on their path, so it
imports no more of our other packages than `fle._system`, and passes jobs
and records as bytes.
"""

import importlib.util
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from experiments.common.processes import start_python
from fle import _system

Preloads = tuple[str, ...]  # as `worker.serve` takes them


class WorkerLost(Exception):
    """The worker process died."""


class Cancelled(Exception):
    """The batch no longer wants the run."""


class Worker:
    """A process that ends, with all that it started, as soon as this handle closes or dies."""

    def __init__(self, preloads: Preloads) -> None:
        self.preloads = preloads
        self._has_run = False
        self._scratch = tempfile.mkdtemp(prefix="fle-")
        self._process, self._connection = start_python(
            f"{__package__}.worker:serve", self._scratch, *preloads
        )

    def run(self, job: bytes, cancelled: Callable[[], bool]) -> bytes:
        self._has_run = True
        try:
            self._connection.send_bytes(job)
            while not self._connection.poll(0.1):
                if cancelled():
                    raise Cancelled
            return self._connection.recv_bytes()
        except (EOFError, OSError):
            raise WorkerLost(f"the worker died with exit code {self._process.wait()}") from None

    def close(self) -> None:
        self._connection.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1 if self._has_run else 0)
        self._process.close()  # if it was busy or killed, it has not cleaned up
        shutil.rmtree(self._scratch, ignore_errors=True)


_started_ahead: list[Worker] = []


@contextmanager
def started_ahead() -> Iterator[None]:
    """Start a worker now, so that it imports its libraries while this process imports its own."""
    _system.uses_fork()  # a wrong setting is an error here, and not in the worker
    if importlib.util.find_spec("numba"):  # an installation that only draws has none
        _started_ahead.append(Worker(()))
    try:
        yield
    finally:
        dismiss_unused()


def dismiss_unused() -> None:
    while worker := _take_started():
        worker.close()


def _take_started() -> Worker | None:
    with suppress(IndexError):  # unlike a test beforehand, this is safe among threads
        return _started_ahead.pop()
    return None


class Slot:
    """A worker that is started on demand, and replaced if it dies or holds other libraries."""

    def __init__(self) -> None:
        self._worker: Worker | None = None

    def run(
        self, job: bytes, preloads: Preloads, cancelled: Callable[[], bool]
    ) -> bytes | WorkerLost:
        """Return the pickled record. A job that loses two workers is itself the cause."""
        self._worker = self._worker or _take_started()
        if self._worker is not None and self._worker.preloads != preloads:
            self.close()
        for attempts_left in (1, 0):
            self._worker = self._worker or Worker(preloads)
            try:
                return self._worker.run(job, cancelled)
            except WorkerLost as lost:
                self.close()
                if not attempts_left:
                    return lost
        raise AssertionError("unreachable")

    def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker is not None:
            worker.close()
