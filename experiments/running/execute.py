"""One run, as it happens inside its own process."""

import random
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from experiments.common.job import Job
from experiments.common.privacy import current_traceback
from experiments.running.meter import TraceBuffer, meter
from fle.objective import Objective, Vector
from fle.status import Stop
from problems.instance import Instance
from problems.problem import Problem
from solvers.solver import Task


class _Gate(Objective):
    """Ends the process when a solver swallows `Stop` and asks for more."""

    def __init__(
        self, fun: Callable[[Vector], float], budget: int, finish: Callable[[str, str], NoReturn]
    ) -> None:
        super().__init__(fun, budget)
        self._finish = finish
        self._told = False

    def _stop(self, stop: Stop) -> NoReturn:
        if self._told:
            self._finish("stopped", stop.message)
        self._told = True
        raise stop


def execute(
    job: Job, problem: Problem, buffer: TraceBuffer, finish: Callable[[str, str], NoReturn]
) -> NoReturn:
    """Run the job, then call `finish(status, message)`."""
    try:
        # Research code often draws from the global generators.
        random.seed(job.seed)
        np.random.seed(job.seed)  # noqa: NPY002
        instance = Instance(problem, job.conditions, job.seed)
        fun, report = meter(instance, buffer, log_all=job.trace == "all")
        residuals = None
        if job.solver.needs_residuals:
            fun, residuals = _with_residuals(fun, instance)
        gate = _Gate(fun, job.budget, finish)
        task = Task(gate, instance.x0.copy(), job.seed, instance.bounds, residuals, report)
        message = job.solver.run(task, job.solver.configure(job.options))
    except Stop as stop:
        finish("stopped", stop.message)
    except SystemExit as exit_:
        finish("crashed", f"the solver called exit({exit_.code!r})\n{current_traceback()}")
    except BaseException:
        finish("error", current_traceback())
    finish("stopped", message or "")


def _with_residuals(
    fun: Callable[[Vector], float], instance: Instance
) -> tuple[Callable[[Vector], float], Callable[[], Vector]]:
    latest: list[Any] = []

    def remembering(x: Vector) -> float:
        latest[:] = x, fun(x)
        return float(latest[1])

    return remembering, lambda: instance.residuals(*latest)
