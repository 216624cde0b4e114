"""Derivative-free solvers behind one calling convention."""

import pkgutil
import secrets
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fle import checks
from fle.constraints import read_bounds
from fle.objective import Objective, Vector, in_callers_context
from fle.status import Status, Stop
from solvers import registry
from solvers.solver import Task

__all__ = ["names", "solve"]
# A user's own folder of this name stays importable.
__path__ = pkgutil.extend_path(__path__, __name__)


def names() -> list[str]:
    """Return the solvers that can run here."""
    built_in = [name for name, solver in registry.BUILT_IN.items() if solver.available]
    return [*built_in, *registry.plugins()]


def solve(
    name: str,
    fun: Callable[[Vector], Any],
    x0: ArrayLike,
    *,
    max_evals: int | None = None,
    seed: int | None = None,
    bounds: Any = None,
    residuals: Callable[[Vector], ArrayLike] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimize `fun` with the solver `name`, and return the best point seen.

    The solver runs as in a comparison: to the budget (2000n by default), or until it can make no
    further move. A solver that takes `residuals`, whose squares sum to `fun`, calls only those.
    """
    solver = registry.find(name)
    options = solver.changed_options(options)
    x = checks.start_point(x0)
    budget = checks.budget(max_evals, x.size)
    seed = secrets.randbits(32) if seed is None else checks.whole_number("seed", seed, least=0)
    sides = read_bounds(bounds, x.size)
    solver.check_problem(
        "this problem", options, bounded=sides is not None, has_residuals=residuals is not None
    )
    if sides is not None:
        x = np.clip(x, *sides)

    latest = np.empty(0)

    def sum_of_squares(x: Vector) -> float:
        nonlocal latest
        assert residuals is not None
        latest = np.array(residuals(x), dtype=float).ravel()
        return sum(r * r for r in latest.tolist())

    with_residuals = residuals is not None and solver.uses_residuals(options)
    f = Objective(in_callers_context(sum_of_squares if with_residuals else fun), budget)
    task = Task(f, x.copy(), seed, sides, (lambda: latest) if with_residuals else None)
    try:
        message = solver.run(task, solver.configure(options))
    except Stop as stop:
        return f.result(x, stop)
    return f.result(x, Stop(Status.BUDGET) if f.nfev >= budget else Stop(Status.CONVERGED, message))
