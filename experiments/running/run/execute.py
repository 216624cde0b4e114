"""One run, as it happens inside its own process."""

import atexit
import gc
import io
import os
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from experiments.common.job import Job
from experiments.common.privacy import current_traceback
from experiments.inputs.usercode.problem import UserProblem
from experiments.inputs.watching import witness
from experiments.running.run.isolation import Child
from experiments.running.run.meter import TraceBuffer
from experiments.running.run.solving import solve
from fle.status import Stop
from problems.problem import Problem
from solvers.program import ProgramError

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
    return solve(job, problem, buffer, journal.parent, child.finish)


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
