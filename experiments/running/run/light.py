"""A user's solver in a process of `spawned`, with a problem that `serving` evaluates in the worker.

Whatever this module imports, every such run waits for. That must not include SciPy or Numba.
"""

import inspect
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, cast

import numpy as np

from experiments.common.logs import as_number
from experiments.inputs.usercode.code import Code
from experiments.inputs.usercode.seeding import seed_global_generators
from experiments.running.run import calls, relay
from experiments.running.run.child import Child
from fle.objective import Objective, Vector
from fle.status import Stop
from solvers.solver import Task


class Finished(BaseException):
    """The worker's reply to a solver that will not stop. Its arguments are those of `finish`."""


class Work(NamedTuple):
    code: Code
    signature: inspect.Signature
    options: dict[str, Any]
    seed: int
    budget: int
    folder: str | None
    libraries: tuple[str, ...]
    journal: Path
    address: str

    def __call__(self, child: Child) -> NoReturn:
        child.finish(*child.outcome(lambda: self._run(child)))

    def _run(self, child: Child) -> str | None:
        with suppress(OSError):  # a cluster's worker may lack it
            os.chdir(self.folder or ".")
        child.watch(self.journal)
        for name in sys.modules.keys() & self.libraries:
            __import__(name)  # which shows the witness that a preloaded library is used
        seed_global_generators(self.seed)
        function = self.code()
        seed_global_generators(self.seed)
        task = _RemoteProblem(self.address, self.budget, child).start()
        return relay.call_solver(
            function, self.signature, task, self.options, self.journal.parent, child.finish
        )


class _RemoteProblem:
    """It sends only bytes and numbers, since the worker must not import the user's classes."""

    def __init__(self, address: str, budget: int, child: Child) -> None:
        self._address, self._child = address, child
        self.max_evals = budget

    def start(self) -> Task:
        """The worker's task, with stand-ins for its functions."""
        task: Task = self._call("start")
        return replace(
            task,
            f=cast(Objective, self),  # a user's solver needs only `observe` and `max_evals`
            latest_residuals=task.latest_residuals and (lambda: self._call("residuals")),
            report=lambda x: self._call("report", x.tobytes()),
            constraints=task.constraints and replace(task.constraints, nonlinear=self._nonlinear),
            log=self._log,
        )

    def observe(self, x: Vector) -> float:
        return self._call("observe", x.tobytes())

    def _nonlinear(self, x: Vector) -> tuple[Vector, Vector]:
        return self._call("nonlinear", np.asarray(x, dtype=float).tobytes())

    def _log(self, values: Mapping[str, Any]) -> None:
        self._call("log", {name: as_number(name, value) for name, value in values.items()})

    def _call(self, *arguments: Any) -> Any:
        reply = calls.call(self._address, *arguments)
        if not isinstance(reply, BaseException):
            return reply
        if isinstance(reply, Finished):
            self._child.finish(*reply.args)
        if isinstance(reply, Stop) and not self._child.is_run:  # a pool would not pass it on
            self._child.finish("stopped", reply.message)
        raise reply
