"""A worker process: it forks for each run, and never imports a user's code itself.

What it may hold, to spare its runs the time, is our own problems and the libraries that all its
jobs import. It does so only while it has one thread, since a fork keeps no other.
"""

import gc
import importlib
import importlib.metadata
import json
import os
import pickle
import platform
import select
import shutil
import signal
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import cache, lru_cache, partial
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
import psutil

from experiments.common.job import Job
from experiments.common.privacy import anonymous, current_traceback
from experiments.common.record import Record
from experiments.inputs.usercode.code import FileCode
from experiments.inputs.usercode.problem import UserProblem
from experiments.inputs.watching.journal import Journal, library_versions
from experiments.running.corrections import RUNNER_REVISION
from experiments.running.run.execute import execute
from experiments.running.run.isolation import adopt_orphans, isolated
from experiments.running.run.limits import Limits
from experiments.running.run.meter import TraceBuffer
from problems.jit import cache_folder
from problems.problem import Problem, ProblemRef
from solvers.plain import UNREAD_ANSWER

_ALWAYS_LOADED = ("numpy", "scipy", "numba")
_IDLE_MILLISECONDS = 10


def serve() -> None:
    """Answer pickled jobs with records until the connection closes.

    The arguments are its descriptor, a folder for this process alone, and the libraries to
    preload, or "-" to keep nothing at all between runs.
    """
    descriptor, scratch, *libraries = sys.argv[1:]
    del sys.argv[1:]  # a user's file may parse them
    adopt_orphans()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        with Connection(int(descriptor)) as connection, suppress(EOFError, ConnectionError):
            _Server(connection, Path(scratch), libraries).serve()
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
        self._remains = ExitStack()  # of the latest run
        os.set_inheritable(connection.fileno(), False)

    def serve(self) -> None:
        self._preload(self._libraries)
        packages = (*_ALWAYS_LOADED, *(name.partition(".")[0] for name in self._libraries))
        incoming = select.poll()
        incoming.register(self._connection, select.POLLIN)
        with self._remains:
            while True:
                if not incoming.poll(_IDLE_MILLISECONDS):
                    self._remains.close()
                job = pickle.loads(self._connection.recv_bytes())
                self._connection.send_bytes(pickle.dumps(self._run(job)))
                if any(job.origins) and not self._bare:
                    self._preload(self._journal.imported_from(packages))

    def _preload(self, modules: Iterable[str]) -> None:
        if not (wanted := [name for name in modules if name not in sys.modules]):
            return
        self._remains.close()
        for name in wanted:
            with suppress(Exception):  # the run will say why
                importlib.import_module(name)
        if psutil.Process().num_threads() > 1:
            os.set_inheritable(descriptor := self._connection.fileno(), True)
            command = sys.orig_argv[: sys.orig_argv.index("-c") + 2]
            os.execv(
                sys.executable, [*command, str(descriptor), str(self._journal.path.parent), "-"]
            )

    def _run(self, job: Job) -> Record:
        buffer = TraceBuffer(job.budget, log_all=job.trace == "all")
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
            problem = self._prepare(job)
        except Exception:
            return record("error", anonymous(current_traceback()), answers=buffer.answers())
        if origins:
            self._journal.begin(origins)
        gc.freeze()  # or the child's collector would copy every inherited page
        work = partial(execute, job, problem, buffer, self._journal.path)
        limits, lifeline = Limits(job, buffer), self._connection.fileno()
        (status, message), end = isolated(work, limits.exceeded, lifeline, self._remains)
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
        return result.thinned() if job.trace == "thinned" else result

    def _prepare(self, job: Job) -> Problem | None:
        """Do what runs can share. Return the problem, if it is among that."""
        if job.solver.name not in self._versions:
            self._versions[job.solver.name] = job.solver.version()
        own = job.problem.load if isinstance(job.problem.load, UserProblem) else None
        for code in (getattr(job.solver, "load", None), own and own.code):
            if isinstance(code, FileCode):
                code.compiled()
        if self._bare:
            return None
        job.solver.prepare()
        return None if own else _problem(job.problem)


@lru_cache(maxsize=512)
def _problem(reference: ProblemRef) -> Problem:
    return reference.load()


@cache
def _environment() -> str:
    packages = ("full-low-evaluation", "numpy", "scipy", "numba", "optiprofiler")
    versions = [f"{name} {importlib.metadata.version(name)}" for name in packages]
    return ", ".join([*versions, f"Python {platform.python_version()}"])
