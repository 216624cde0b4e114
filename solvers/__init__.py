"""Derivative-free solvers behind one interface: `names` lists them, and `solve` runs one."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fle import checks
from fle.objective import Objective, Vector, in_callers_context
from fle.status import Status, Stop
from solvers.solver import Task

# Without fork, each run of a user's solver imports this package anew. So SciPy and the solvers are
# imported by the functions that need them.
if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

__all__ = ["names", "solve"]
# A user's own folder of this name stays importable.
__path__ = pkgutil.extend_path(__path__, __name__)


def names() -> list[str]:
    """Return the names of the solvers that can run on this machine.

    Returns
    -------
    list of str
        The built-in solvers whose libraries are installed, and those that other packages have
        registered in the entry-point group ``fle.solvers``.

    Examples
    --------
    >>> import solvers
    >>> solvers.names()[:3]
    ['fle', 'bfgs-fd', 'pds']
    """
    from solvers import registry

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
    """Minimize a function with any of the solvers, through one interface.

    The solver runs as it does in an experiment: until the budget is spent, or until it can make no
    further move. To stop as soon as a minimizer is found, use `fle.minimize`.

    Parameters
    ----------
    name : str
        One of `names`, such as ``"nelder-mead"``.
    fun : callable
        The objective, ``fun(x) -> float``.
    x0 : array_like, shape (n,)
        The starting point. It is moved into the bounds.
    max_evals : int, optional
        The budget of evaluations; 2000n by default.
    seed : int, optional
        The seed of the solver's random numbers. By default, a new one at each call.
    bounds : scipy.optimize.Bounds or sequence of pairs, optional
        A pair (lower, upper) for each variable, with None where there is no bound.
    residuals : callable, optional
        ``residuals(x)`` returns a vector whose squares sum to ``fun(x)``. A least-squares solver
        needs it, and calls it in place of `fun`.
    **options
        The solver's own options, which the manual's page on the solvers lists.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` at the best point evaluated, the count ``nfev``, a ``status`` of type
        `fle.Status`, and a ``message``. ``success`` means that the solver met its own stopping
        test, which under noise can happen far from a minimizer.

    Raises
    ------
    ValueError
        If the name or an option is unknown, if an argument is invalid, or if the solver cannot take
        bounds or needs residuals.
    ImportError
        If the solver's library is not installed.

    Examples
    --------
    >>> import solvers
    >>> from scipy.optimize import rosen
    >>> result = solvers.solve("nelder-mead", rosen, [-1.2, 1.0], max_evals=500)
    >>> result.x.round(3).tolist()
    [1.0, 1.0]
    """
    import secrets

    from fle.constraints import read_bounds
    from solvers import registry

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
