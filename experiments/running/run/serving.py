"""Evaluates a built-in problem in the worker, for a user's solver in a `light` process."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn, cast

import numpy as np

from experiments.common.job import Job
from experiments.inputs.usercode.code import Code
from experiments.running.run import calls, light
from experiments.running.run.execute import built_in_problem
from experiments.running.run.meter import TraceBuffer
from experiments.running.run.solving import start_task
from fle import _system
from fle.objective import Vector
from fle.status import Stop
from solvers.plain import PlainSolver
from solvers.solver import Task

_LAST_EVALUATION_SECONDS = 10.0  # far more than any built-in problem takes for one


@contextmanager
def serving(job: Job, buffer: TraceBuffer, journal: Path, name: Path) -> Iterator[light.Work]:
    """Yield the work for the light process, which must have ended when this context does."""
    assert isinstance(job.solver, PlainSolver) and job.origins.solver
    address = _system.listening_address(name)
    server = calls.Server(address, _ServedProblem(job, buffer, journal.parent).answer)
    try:
        yield light.Work(
            cast(Code, job.solver.load),
            job.solver.signature,
            job.options,
            job.seed,
            job.budget,
            job.folder,
            job.origins.solver.libraries,
            journal,
            address,
        )
    finally:
        server.close(_LAST_EVALUATION_SECONDS)


class _ServedProblem:
    """The methods that `light` calls by name. The gate lets one thread in at a time."""

    _task: Task

    def __init__(self, job: Job, buffer: TraceBuffer, scratch: Path) -> None:
        self._job, self._buffer, self._scratch = job, buffer, scratch

    def answer(self, method: str, *arguments: Any) -> Any:
        try:
            return getattr(self, method)(*arguments)
        except (Stop, light.Finished) as end:
            return end
        except Exception as error:
            is_built_in = type(error).__module__ == "builtins"  # and so sure to be unpickled
            return error if is_built_in else RuntimeError(f"{type(error).__name__}: {error}")

    def start(self) -> Task:
        """Return the task, with `...` in the place of each function that it has."""
        problem, absent = built_in_problem(self._job.problem), cast(Any, ...)
        self._task = task = start_task(self._job, problem, self._buffer, self._scratch, _finish)
        return replace(
            task,
            f=absent,
            latest_residuals=task.latest_residuals and absent,
            report=absent,
            constraints=task.constraints and replace(task.constraints, nonlinear=absent),
            log=absent,
        )

    def observe(self, x: bytes) -> float:
        return self._task.f.observe(np.frombuffer(x))

    def report(self, x: bytes) -> None:
        self._task.report(np.frombuffer(x))

    def nonlinear(self, x: bytes) -> tuple[Vector, Vector]:
        assert self._task.constraints is not None
        return self._task.constraints.nonlinear(np.frombuffer(x))

    def residuals(self) -> Vector:
        assert self._task.latest_residuals is not None
        return self._task.latest_residuals()

    def log(self, values: Mapping[str, float]) -> None:
        self._task.log(values)


def _finish(status: str, message: str) -> NoReturn:
    raise light.Finished(status, message)
