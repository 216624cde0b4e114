"""Loads a job's problem and solver, and lets the one work on the other."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from experiments.common.job import Job
from experiments.common.record import ROUNDING
from experiments.inputs.usercode.modules import Spaces
from experiments.inputs.usercode.problem import UserProblem
from experiments.inputs.usercode.seeding import seed_global_generators
from experiments.running.run import relay
from experiments.running.run.child import Finish
from experiments.running.run.constrained import ConstrainedGate, Judge
from experiments.running.run.gate import Gate, SharedGate
from experiments.running.run.meter import TraceBuffer, meter
from experiments.running.run.residuals import LatestResiduals, SharedCall
from fle.objective import Vector, as_float
from problems.constraints import StandardForm, around_functions
from problems.instance import Instance
from problems.problem import Problem
from solvers import plain
from solvers.solver import Task


def solve(
    job: Job, problem: Problem | None, buffer: TraceBuffer, scratch: Path, finish: Finish
) -> str | None:
    """Make the run, and return the solver's message. `problem` is None if it is a user's.

    `scratch` is a folder for this run alone, and `finish` ends a solver that will not stop.
    """
    problem, function = _load(job, problem, buffer)
    task = start_task(job, problem, buffer, scratch, finish)
    if function is None or not isinstance(job.solver, plain.PlainSolver):
        return job.solver.run(task, job.solver.configure(job.options))
    unread = relay.call_solver(function, job.solver.signature, task, job.options, scratch, finish)
    return None if buffer.reported else unread


def start_task(
    job: Job, problem: Problem, buffer: TraceBuffer, scratch: Path, finish: Finish
) -> Task:
    """Start the run's clock, and return the problem as its solver sees it."""
    seed_global_generators(job.seed)
    buffer.start()
    instance = Instance(problem, job.conditions, job.seed)
    judge = None
    if problem.constraints:
        judge = Judge(StandardForm(problem.constraints, instance.bounds, problem.n), instance.x0)
    fun, report = meter(instance, buffer, judge)
    log: Callable[[Any], None] = buffer.logbook.log
    residuals = None
    if problem.residuals is not None and job.solver.uses_residuals(job.options):
        residuals = LatestResiduals(fun, instance)
        fun = residuals.evaluate
    is_users = isinstance(job.solver, plain.PlainSolver)
    gate = (ConstrainedGate if judge else SharedGate if is_users else Gate)(
        fun, job.budget, buffer, finish
    )
    if isinstance(gate, SharedGate):
        gate.share(scratch / "lock")
        report, log = gate.in_turn(report), gate.in_turn(log)
    constraints = None
    if judge and isinstance(gate, ConstrainedGate):
        constraints = gate.constraints(judge, residuals)
    return Task(
        gate,
        instance.x0.copy(),
        job.seed,
        instance.bounds,
        residuals,
        report,
        constraints,
        log,
        instance.integrality,
    )


def _load(
    job: Job, problem: Problem | None, buffer: TraceBuffer
) -> tuple[Problem, Callable[..., Any] | None]:
    """Import the user's problem and solver, if they are."""
    solver = job.solver.load if isinstance(job.solver, plain.PlainSolver) else None
    if problem is None:
        load = job.problem.load
        assert isinstance(load, UserProblem)
        apart = solver and getattr(solver, "search_path", None) != load.code.search_path
        spaces = Spaces() if apart else None
        own = load()
        if spaces is not None:
            spaces.swap()

        def guarded(function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
            return function if spaces is None else spaces.in_the_other(function)

        fun, residuals = guarded(own.fun), own.residuals and guarded(own.residuals)
        if residuals is not None and own.has_only_residuals:
            residuals = SharedCall(residuals)
            fun = Problem(own.name, None, own.x0, residuals=residuals.anew).fun
        problem = Problem(
            own.name,
            _TriedForNoise(partial(_on_a_copy, fun), buffer),
            own.x0,
            bounds=own.bounds,
            residuals=residuals,
            constraints=around_functions(own.constraints, guarded),
            integrality=own.integrality,
        )
    if solver is None:
        return problem, None
    seed_global_generators(job.seed)
    return problem, solver()


class _TriedForNoise:
    """A user's function, which must be free of noise: its first point is evaluated twice.

    The first call is the harness's own, at x0. Most solvers start there too, so the second value
    seldom costs a further call.
    """

    def __init__(self, fun: Callable[[Vector], float], buffer: TraceBuffer) -> None:
        self._fun, self._buffer = fun, buffer
        self._first: tuple[Vector, float] | None = None
        self._tried = False

    def __call__(self, x: Vector) -> float:
        value = self._fun(x)
        if self._first is None:
            self._first = x.copy(), value
        elif not self._tried:
            self._tried, (x0, f0) = True, self._first
            with suppress(Exception):
                again = value if np.array_equal(x, x0) else self._fun(x0)
                if math.isfinite(f0 - again) and not math.isclose(f0, again, rel_tol=ROUNDING):
                    self._buffer.note_noise()
        return value


def _on_a_copy(fun: Callable[[Vector], Any], x: Vector) -> float:
    """The meter reads x after the call, and a user's function may have changed it."""
    return as_float(fun(x.copy()))
