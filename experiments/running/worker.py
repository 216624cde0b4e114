"""A worker process: it loads problems and solvers once, and forks for each run."""

import gc
import importlib.metadata
import os
import pickle
import platform
import signal
import sys
from contextlib import suppress
from functools import cache, lru_cache, partial
from multiprocessing.connection import Connection

import numpy as np

from experiments.common.job import Job
from experiments.common.privacy import anonymous, current_traceback
from experiments.common.record import Record
from experiments.running.execute import execute
from experiments.running.isolation import adopt_orphans, isolated
from experiments.running.meter import TraceBuffer
from problems.problem import Problem, ProblemRef
from solvers.solver import Solver


def serve(descriptor: int) -> None:
    """Answer pickled jobs with records until the connection closes."""
    adopt_orphans()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    os.set_inheritable(descriptor, False)
    with Connection(descriptor) as connection, suppress(EOFError, ConnectionError):
        while True:
            job = pickle.loads(connection.recv_bytes())
            connection.send_bytes(pickle.dumps(_run(job, descriptor)))
    os._exit(0)


def _run(job: Job, lifeline: int) -> Record:
    record = partial(
        Record,
        job.identity,
        timeout=job.timeout,
        backend=job.problem.backend,
        environment=_environment(),
        machine=f"{platform.system()} {platform.machine()}",
    )
    try:
        problem, solver_version = _problem(job.problem), _prepared(job.solver)
        buffer = TraceBuffer(job.budget)
    except Exception:
        return record("error", anonymous(current_traceback()), answers=TraceBuffer(0).answers())
    gc.freeze()  # or the child's collector would copy every inherited page
    status, message, seconds = isolated(
        partial(execute, job, problem, buffer),
        timeout=job.timeout,
        memory_limit=job.memory_limit,
        spent=lambda: buffer.evals >= job.budget,
        lifeline=lifeline,
    )
    if buffer.evals >= job.budget:
        status, message = "budget", ""  # the trace is whole, however the solver took the end
    evaluation, observed, value = buffer.rows().T
    result = record(
        status,
        anonymous(message),
        evals=buffer.evals,
        f0=buffer.f0,
        seconds=seconds,
        solver_version=solver_version,
        trace="all" if job.trace == "all" else "improvements",
        evaluation=evaluation.astype(np.int64),
        observed=observed.copy(),
        value=value.copy(),
        answers=buffer.answers(),
    )
    return result.thinned() if job.trace == "thinned" else result


@lru_cache(maxsize=512)
def _problem(reference: ProblemRef) -> Problem:
    return reference.load()


_solver_versions: dict[tuple[str, int | str], str] = {}


def _prepared(solver: Solver) -> str:
    solver.prepare()
    key = solver.name, solver.revision
    if key not in _solver_versions:
        _solver_versions[key] = solver.version()
    return _solver_versions[key]


@cache
def _environment() -> str:
    packages = ("full-low-evaluation", "numpy", "scipy", "numba", "optiprofiler")
    versions = [f"{name} {importlib.metadata.version(name)}" for name in packages]
    return ", ".join([*versions, f"Python {platform.python_version()}"])
