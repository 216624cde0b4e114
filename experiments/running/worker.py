"""A worker process: it isolates each run, and never imports a user's code itself."""

import importlib
import importlib.metadata
import json
import os
import pickle
import platform
import shutil
import signal
import sys
from collections.abc import Iterable
from contextlib import closing, suppress
from functools import cache, partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Protocol

import numpy as np

from experiments.common.job import Job
from experiments.common.privacy import anonymous, current_traceback
from experiments.common.record import Record
from experiments.inputs.watching.journal import Journal, library_versions
from experiments.running.corrections import RUNNER_REVISION
from experiments.running.run.forking import Forking
from experiments.running.run.isolation import Ending
from experiments.running.run.limits import Limits
from experiments.running.run.meter import TraceBuffer
from experiments.running.run.spawning import Spawning
from fle import _system
from problems.jit import cache_folder
from solvers.plain import UNREAD_ANSWER

_ALWAYS_LOADED = ("numpy", "scipy", "numba")


class Isolation(Protocol):
    """Gives each run a process in which it can hang or crash, and harm no other run.

    It is made from the path of the journal, and the connection to the batch, whose closing ends a
    run with an EOFError.
    """

    def preload(self, modules: Iterable[str]) -> None:
        """Let later runs find these imported."""

    def await_job(self) -> None:
        """Use any time that there is before the next job comes."""

    def prepare(self, job: Job) -> TraceBuffer:
        """Do what runs can share, and return the memory in which this one is recorded."""

    def run(self, job: Job, buffer: TraceBuffer, limits: Limits) -> tuple[Ending, float]:
        """Return how the run has ended, and when by `time.perf_counter`."""

    def close(self) -> None:
        """End all processes."""


def serve(connection: Connection, scratch: str, *libraries: str) -> None:
    """Answer pickled jobs with records until the connection closes.

    `scratch` is a folder for this process alone. `libraries` are to be preloaded, and "-" in their
    place means that nothing at all is kept between runs.
    """
    _system.adopt_orphans()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        with connection, suppress(EOFError, ConnectionError):
            _Server(connection, Path(scratch), list(libraries)).serve()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


class _Server:
    def __init__(self, connection: Connection, scratch: Path, libraries: list[str]) -> None:
        self._connection = connection
        cache = cache_folder()
        self._journal = Journal(
            scratch / "journal", [scratch, *([cache / "tapes"] if cache else [])]
        )
        self._bare = libraries == ["-"]
        self._libraries = [] if self._bare else libraries
        self._versions: dict[str, str] = {}
        self._isolation: Isolation = (
            Forking(connection, self._journal.path, is_bare=self._bare)
            if _system.uses_fork()
            else Spawning(connection, self._journal.path)
        )

    def serve(self) -> None:
        packages = (*_ALWAYS_LOADED, *(name.partition(".")[0] for name in self._libraries))
        with closing(self._isolation) as isolation:
            isolation.preload(self._libraries)
            while True:
                isolation.await_job()
                job = pickle.loads(self._connection.recv_bytes())
                self._connection.send_bytes(pickle.dumps(self._run(job)))
                if any(job.origins) and not self._bare:
                    isolation.preload(self._journal.imported_from(packages))

    def _run(self, job: Job) -> Record:
        origins = list(filter(None, job.origins))
        record = partial(
            Record,
            job.identity,
            timeout=job.timeout,
            backend=job.problem.backend,
            environment=_environment(),
            runner_revision=RUNNER_REVISION,
            machine=f"{platform.system()} {platform.machine()}",
        )
        try:
            if job.solver.name not in self._versions:
                self._versions[job.solver.name] = job.solver.version()
            buffer = self._isolation.prepare(job)
        except Exception:
            no_answers = TraceBuffer(1, log_all=False).answers()
            return record("error", anonymous(current_traceback()), answers=no_answers)
        if origins:
            self._journal.begin(origins)
        limits = Limits(job, buffer)
        (status, message), end = self._isolation.run(job, buffer, limits)
        if buffer.evals >= job.budget:
            # The trace is whole, however the solver took the end.
            status, message = "budget", message if message.startswith(UNREAD_ANSWER) else ""
        uses = self._journal.uses(origins) if origins else []
        evaluation, observed, value, violation = buffer.rows().T
        result = record(
            status,
            anonymous(message),
            evals=buffer.evals,
            f0=buffer.f0,
            seconds=limits.seconds(end),
            solver_version=self._versions[job.solver.name]
            or (library_versions(uses) if job.origins.solver else ""),
            trace="all" if job.trace == "all" else "improvements",
            evaluation=evaluation.astype(np.int64),
            observed=observed.copy(),
            value=value.copy(),
            violation0=buffer.violation0 if job.problem.constraints else None,
            violation=violation.copy() if job.problem.constraints else None,
            answers=buffer.answers(),
            depends=json.dumps(uses) if origins else None,
            logs=buffer.logbook.logs(),
            noisy=buffer.noisy if job.origins.problem else None,
        )
        buffer.close()
        return result.thinned() if job.trace == "thinned" else result


@cache
def _environment() -> str:
    packages = ("full-low-evaluation", "numpy", "scipy", "numba", "optiprofiler")
    versions = [f"{name} {importlib.metadata.version(name)}" for name in packages]
    return ", ".join([*versions, f"Python {platform.python_version()}"])
