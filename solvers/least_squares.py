"""SciPy's `least_squares`: its trust-region reflective method, with forward differences."""

import math
import sys
from dataclasses import dataclass

from scipy.optimize import least_squares

from fle.checks import number
from fle.status import Status, Stop
from solvers.adapting import finite_residuals, guarded
from solvers.solver import Library, Solver, Task

_EPSILON = sys.float_info.epsilon  # SciPy takes no tolerance below it


@dataclass(frozen=True)
class Options:
    ftol: float = number(1e-15, above=_EPSILON)
    xtol: float = number(1e-15, above=_EPSILON)
    gtol: float = number(1e-15, above=_EPSILON)
    scale_by_jacobian: bool = False  # SciPy's x_scale="jac"


def solve(task: Task, options: Options) -> str:
    result = least_squares(
        finite_residuals(task),
        task.x0,
        bounds=task.bounds or (-math.inf, math.inf),
        ftol=options.ftol,
        xtol=options.xtol,
        gtol=options.gtol,
        x_scale="jac" if options.scale_by_jacobian else 1.0,
        max_nfev=sys.maxsize,  # the gate stops it first
    )
    if result.fun.any() and not result.jac.any():
        raise Stop(Status.FLAT, "Every difference of the residuals was zero.")
    return result.message


SOLVER = Solver(
    "least-squares",
    "SciPy least_squares (sees residuals)",
    guarded(solve),
    Options,
    revision=1,
    takes_bounds=True,
    needs_residuals=True,
    library=Library("scipy.optimize", "scipy"),
    seconds_per_eval=1e-4,
    stops_after=50,
)
