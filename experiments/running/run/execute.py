"""One run, as it happens inside its own process."""

import atexit
import gc
import io
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from experiments.common.job import Job
from experiments.common.privacy import current_traceback
from experiments.inputs.usercode.modules import Spaces
from experiments.inputs.usercode.problem import UserProblem, seed_global_generators
from experiments.inputs.watching import witness
from experiments.running.run import relay
from experiments.running.run.constrained import ConstrainedGate, Judge
from experiments.running.run.gate import Gate, SharedGate
from experiments.running.run.isolation import Child
from experiments.running.run.meter import TraceBuffer, meter
from fle.objective import Vector, as_float
from fle.status import Stop
from problems.constraints import StandardForm, around_functions
from problems.instance import Instance
from problems.problem import Problem
from solvers import plain
from solvers.program import ProgramError
from solvers.solver import Task

_SITE = str(Path(witness.__file__).with_name("site"))


def execute(
    job: Job, problem: Problem | None, buffer: TraceBuffer, journal: Path, child: Child
) -> NoReturn:
    """Run the job. `problem` is None if it has yet to be loaded."""
    pid = os.getpid()
    try:
        status, message = "stopped", _run(job, problem, buffer, journal, child) or ""
    except Stop as stop:
        status, message = "stopped", stop.message
    except SystemExit as exit_:
        status, message = (
            "crashed",
            f"the solver called exit({exit_.code!r})\n{current_traceback()}",
        )
    except ProgramError as error:
        status, message = "error", str(error)
    except BaseException:
        status, message = "error", current_traceback()
    if os.getpid() != pid:  # a process that the solver forked
        os._exit(0)
    child.finish(status, message)


def _run(
    job: Job, problem: Problem | None, buffer: TraceBuffer, journal: Path, child: Child
) -> str | None:
    with suppress(OSError):  # a cluster's worker may lack it
        os.chdir(job.folder or ".")
    job.solver.prepare()
    if problem is None and not isinstance(job.problem.load, UserProblem):
        problem = job.problem.load()
    if any(job.origins):
        _watch(journal, child)
    problem, function = _load(job, problem)

    seed_global_generators(job.seed)
    buffer.start()
    instance = Instance(problem, job.conditions, job.seed)
    judge = None
    if problem.constraints:
        judge = Judge(StandardForm(problem.constraints, instance.bounds, problem.n), instance.x0)
    fun, report = meter(instance, buffer, judge, log_all=job.trace == "all")
    residuals = None
    if job.solver.needs_residuals:
        fun, residuals = _with_residuals(fun, instance)
    gate = (ConstrainedGate if judge else SharedGate if function else Gate)(
        fun, job.budget, buffer, child.finish
    )
    if isinstance(gate, SharedGate):
        gate.share(journal.with_name("lock"))
        report = gate.in_turn(report)
    constraints = gate.constraints(judge) if judge and isinstance(gate, ConstrainedGate) else None
    task = Task(gate, instance.x0.copy(), job.seed, instance.bounds, residuals, report, constraints)
    if function is None or not isinstance(job.solver, plain.PlainSolver):
        return job.solver.run(task, job.solver.configure(job.options))

    threading.excepthook = _quiet_about_stop
    users_fun = plain.as_function(task)
    relay.offer(users_fun, journal.with_name("relay"), child.finish)
    plain.call(function, job.solver.signature, users_fun, task, job.options)
    return None


def _quiet_about_stop(arguments: threading.ExceptHookArgs) -> None:
    if arguments.exc_type is not Stop:
        threading.__excepthook__(arguments)


def _watch(journal: Path, child: Child) -> None:
    os.environ[witness.JOURNAL] = str(journal)
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [_SITE, os.getenv("PYTHONPATH")]))
    watcher, exit_functions = witness.Witness(str(journal)), atexit._ncallbacks()
    watcher.install()
    child.clean_up = lambda: (
        _exit_as_python_would
        if watcher.left_traces or atexit._ncallbacks() > exit_functions
        else None
    )


def _exit_as_python_would() -> None:
    """Flush the run's logs, and remove its temporary folders."""
    for item in gc.get_objects():  # only the run's own: the worker's are frozen
        if type(item) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with suppress(Exception):
                item.flush()
    atexit._run_exitfuncs()


def _load(job: Job, problem: Problem | None) -> tuple[Problem, Callable[..., Any] | None]:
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

        problem = Problem(
            own.name,
            partial(_on_a_copy, guarded(own.fun)),
            own.x0,
            bounds=own.bounds,
            residuals=own.residuals and guarded(own.residuals),
            constraints=around_functions(own.constraints, guarded),
        )
    if solver is None:
        return problem, None
    seed_global_generators(job.seed)
    return problem, solver()


def _on_a_copy(fun: Callable[[Vector], Any], x: Vector) -> float:
    """The meter reads x after the call, and a user's function may have changed it."""
    return as_float(fun(x.copy()))


def _with_residuals(
    fun: Callable[[Vector], float], instance: Instance
) -> tuple[Callable[[Vector], float], Callable[[], Vector]]:
    latest: list[Any] = []

    def remembering(x: Vector) -> float:
        latest[:] = x, fun(x)
        return float(latest[1])

    return remembering, lambda: instance.residuals(*latest)
