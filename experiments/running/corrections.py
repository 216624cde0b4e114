"""Stored runs that an earlier release made wrongly, although their solver's revision stands.

Raising a revision discards all runs of a solver. Where a fault touched only a few, each record's
`runner_revision` tells whether it was made before the correction.
"""

import math

from experiments.common.job import Job
from experiments.common.record import Record
from solvers.plain import PlainSolver

RUNNER_REVISION = 2


def correction(job: Job, record: Record) -> str | None:
    """Say why the run must be made again, in words that can follow "the runs"."""
    if record.runner_revision >= RUNNER_REVISION:
        return None
    solver, problem = job.solver, job.problem
    if (
        isinstance(solver, PlainSolver)
        and solver.uses_residuals(job.options)
        and problem.has_residuals
    ):
        return "were made when the parameter `residuals` was not filled in"
    if record.runner_revision >= 1:  # which corrected all that follows
        return None
    if isinstance(solver, PlainSolver):
        if "seed" in solver.signature.parameters and "seed" not in job.options:
            return "were made when the parameter `seed` was not filled in"
        if job.needs_answers and record.status == "stopped":
            return "were made when a point in a returned tuple was ignored"
    elif solver.name == "nelder-mead" and problem.bounded:
        return "were made when the simplex could collapse on a bound"
    elif solver.library and problem.constraints and not math.isfinite(record.f0):
        return "got no other start when a constraint had no value at x0"
    return None
