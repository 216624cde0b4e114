"""One run, as it happens in a process that holds both the solver and the problem."""

import os
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

from experiments.common.job import Job
from experiments.inputs.usercode.problem import UserProblem
from experiments.running.run.child import Child
from experiments.running.run.meter import TraceBuffer
from experiments.running.run.solving import solve
from problems.problem import Problem, ProblemRef
from solvers.program import ProgramError


def execute(
    job: Job, problem: Problem | None, buffer: TraceBuffer, journal: Path, child: Child
) -> tuple[str, str]:
    """Run the job, and return its status and message. `problem` is None if it is not yet loaded."""
    return child.outcome(partial(_run, job, problem, buffer, journal, child), ProgramError)


def _run(
    job: Job, problem: Problem | None, buffer: TraceBuffer, journal: Path, child: Child
) -> str | None:
    with suppress(OSError):  # a cluster's worker may lack it
        os.chdir(job.folder or ".")
    job.solver.prepare()
    if problem is None and not isinstance(job.problem.load, UserProblem):
        problem = built_in_problem(job.problem)
    if any(job.origins):
        child.watch(journal)
    return solve(job, problem, buffer, journal.parent, child.finish)


@lru_cache(maxsize=512)
def built_in_problem(reference: ProblemRef) -> Problem:
    """It keeps no state, so all the runs of a process can share it."""
    return reference.load()
