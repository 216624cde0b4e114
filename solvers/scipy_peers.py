"""Nelder-Mead, COBYQA, COBYLA, SLSQP, L-BFGS-B and Powell's method from SciPy."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from fle.checks import number
from fle.objective import Vector
from fle.status import Status, Stop
from solvers.adapting import finite_stand_in, guarded, with_finite_start
from solvers.solver import Library, Solver, Task

_SCIPY = Library("scipy.optimize", "scipy")
_NO_LIMIT = {"maxiter": sys.maxsize, "maxfev": sys.maxsize}
_BARRIER = 1e30  # COBYLA cuts off values at this size, and COBYQA just above
# The edges of SciPy's first simplex: a share of each coordinate, or a fixed length where that is 0.
_SIMPLEX_SHARE, _SIMPLEX_AT_ZERO = 0.05, 0.00025
# A restart on a bound that finds nothing is repeated at these shares of that size: 1e-3 and 1e-6.
_RESTART_SHRINKAGE, _LEAST_RESTART_SIZE = 1e-3, 1e-7


@dataclass(frozen=True)
class NelderMeadOptions:
    adaptive: bool = True
    xatol: float = number(1e-14)
    fatol: float = number(0.0)


@dataclass(frozen=True)
class CobyqaOptions:
    initial_tr_radius: float = number(1.0, above=0)
    final_tr_radius: float = number(1e-12, above=0)


@dataclass(frozen=True)
class CobylaOptions:
    rhobeg: float = number(1.0, above=0)
    tol: float = number(1e-12, above=0)


@dataclass(frozen=True)
class SlsqpOptions:
    ftol: float = number(1e-14, above=0)  # also of the violation, so it cannot be 0
    eps: float = number(2.0**-26, above=0)


@dataclass(frozen=True)
class LbfgsbOptions:
    maxcor: int = number(10, least=1)
    maxls: int = number(20, least=1)
    eps: float = number(1e-8, above=0)
    ftol: float = number(0.0)
    gtol: float = number(0.0)


@dataclass(frozen=True)
class PowellOptions:
    xtol: float = number(1e-4, above=0)  # of each line search; it does not end the run
    ftol: float = number(0.0)


def _minimize(
    task: Task, fun: Callable[[Vector], float], method: str, **settings: Any
) -> OptimizeResult:
    bounds = None if task.bounds is None else Bounds(*task.bounds)
    if task.constraints is not None:
        settings["constraints"] = task.constraints.for_scipy()
    return minimize(fun, task.x0, method=method, bounds=bounds, **settings)


def _message(result: OptimizeResult) -> str:
    if not result.success:
        raise Stop(Status.LIBRARY_FAILED, result.message)
    return result.message


def solve_nelder_mead(task: Task, options: NelderMeadOptions) -> str:
    # The adaptive shrink factor, 1 - 1/n, would collapse the simplex at n = 1.
    adaptive = options.adaptive and task.x0.size > 1
    settings = vars(options) | _NO_LIMIT | {"adaptive": adaptive}
    if task.bounds is None:
        return _message(_minimize(task, task.f, "Nelder-Mead", options=settings))
    # SciPy clips vertices to the bounds, which can flatten the simplex onto a face of the box. So
    # an end on a bound is believed only if new simplices there, ever smaller, find nothing lower.
    x, lowest, size = task.x0, math.inf, 1.0
    while True:
        settings["initial_simplex"] = _simplex_within(task.bounds, x, task.x0, size)
        result = _minimize(replace(task, x0=x), task.f, "Nelder-Mead", options=settings)
        if not result.fun < lowest:
            size *= _RESTART_SHRINKAGE
        on_a_bound = np.isclose(result.x, task.bounds).any()
        if not (result.success and on_a_bound and size > _LEAST_RESTART_SIZE):
            return _message(result)
        x, lowest = result.x, min(lowest, result.fun)


def _simplex_within(bounds: tuple[Vector, Vector], x: Vector, x0: Vector, size: float) -> Vector:
    """SciPy's first simplex times `size`; an edge that would leave the box points into it."""
    lower, upper = bounds
    length = _SIMPLEX_SHARE * np.maximum(np.abs(x), np.abs(x0))
    length = size * np.where(length > 0, length, _SIMPLEX_AT_ZERO)
    ends = x + np.where(x < 0, -length, length)
    inward = np.clip(x + np.where(upper - x >= x - lower, length, -length), lower, upper)
    ends = np.where((lower <= ends) & (ends <= upper), ends, inward)
    return np.vstack([x, np.where(np.eye(x.size, dtype=bool), ends, x)])


def solve_cobyqa(task: Task, options: CobyqaOptions) -> str:
    result = _minimize(task, task.f, "COBYQA", options=vars(options) | _NO_LIMIT)
    return _within_barrier(task, result, "COBYQA")


def solve_cobyla(task: Task, options: CobylaOptions) -> str:
    # It counts a point that it has just seen too, and sizes its arrays by this limit.
    limit = min(10 * task.f.max_evals + task.x0.size + 2, 10**6)
    result = _minimize(task, task.f, "COBYLA", options=vars(options) | {"maxiter": limit})
    return _within_barrier(task, result, "COBYLA")


def _within_barrier(task: Task, result: OptimizeResult, method: str) -> str:
    if task.constraints is not None:
        task.report(result.x)
    if task.f.best_f <= -_BARRIER:
        raise Stop(Status.DIVERGED)
    if task.f.best_f >= _BARRIER:
        raise Stop(
            Status.LIBRARY_FAILED, f"{method} takes all values above 1e30 for equal; scale f."
        )
    return _message(result)


def solve_slsqp(task: Task, options: SlsqpOptions) -> str:
    task.report(task.x0)
    settings = vars(options) | {"maxiter": task.f.max_evals + 100}  # an idle iteration is free
    fun = finite_stand_in(task.f)
    result = _minimize(task, fun, "SLSQP", options=settings, callback=task.report)
    task.report(result.x)
    message = _message(result)
    if task.constraints is None and not result.jac.any() and result.nit <= 1:
        raise Stop(Status.FLAT, "Every difference was zero; try a larger eps.")
    if math.ulp(result.fun) > 1e-4 * options.eps:  # a slope of 1e-4 would not show
        raise Stop(Status.STALLED, "f is too large for its differences to show a slope.")
    return message


def solve_l_bfgs_b(task: Task, options: LbfgsbOptions) -> str:
    task.report(task.x0)
    fun = finite_stand_in(task.f)
    settings = vars(options) | {"maxiter": sys.maxsize, "maxfun": sys.maxsize}
    result = _minimize(task, fun, "L-BFGS-B", options=settings, callback=task.report)
    if not result.success:
        raise Stop(Status.STALLED, f"The line search failed ({result.message.strip(': ')}).")
    coarse = math.ulp(result.fun) > 1e-4 * options.eps  # a slope of 1e-4 would not show
    if not result.jac.any() and (coarse or not result.nit):
        raise Stop(Status.FLAT, "Every difference was zero; try a larger eps.")
    return result.message


def solve_powell(task: Task, options: PowellOptions) -> str:
    fun = finite_stand_in(task.f)
    result = _minimize(task, fun, "Powell", options=vars(options) | _NO_LIMIT)
    task.report(result.x)
    # Between bounds, a line search forgets the point that it starts from.
    if not math.isclose(result.fun, task.f.best_f, rel_tol=1e-6, abs_tol=1e-8):
        raise Stop(Status.STALLED, "The line searches ended above a value that they had seen.")
    return _message(result)


def _cobyla(task: Task, options: CobylaOptions) -> str | None:
    """It steps across bounds, and the guard's clipping would ruin its models of constraints."""
    return (with_finite_start if task.constraints else guarded)(solve_cobyla)(task, options)


NELDER_MEAD = Solver(
    "nelder-mead",
    "Nelder–Mead",
    guarded(solve_nelder_mead),
    NelderMeadOptions,
    revision=1,
    takes_bounds=True,
    library=_SCIPY,
    seconds_per_eval=2e-5,
)
COBYQA = Solver(
    "cobyqa",
    "COBYQA",
    guarded(solve_cobyqa),
    CobyqaOptions,
    revision=1,
    takes_bounds=True,
    takes_constraints=True,
    steady_for=3,
    library=_SCIPY,
    seconds_per_eval=2e-3,
    growth=0.6,
    stops_after=100,
)
COBYLA = Solver(
    "cobyla",
    "COBYLA",
    _cobyla,
    CobylaOptions,
    revision=1,
    takes_bounds=True,
    takes_constraints=True,
    crosses_bounds=True,
    steady_for=3,
    library=_SCIPY,
    seconds_per_eval=2e-3,
    growth=0.6,
    stops_after=300,
)
SLSQP = Solver(
    "slsqp",
    "SLSQP",
    guarded(solve_slsqp),
    SlsqpOptions,
    revision=1,
    takes_bounds=True,
    takes_constraints=True,
    library=_SCIPY,
    seconds_per_eval=1e-4,
    stops_after=50,
)
L_BFGS_B = Solver(
    "l-bfgs-b",
    "L-BFGS-B",
    guarded(solve_l_bfgs_b),
    LbfgsbOptions,
    revision=1,
    takes_bounds=True,
    library=_SCIPY,
    seconds_per_eval=3e-5,
    stops_after=50,
)
POWELL = Solver(
    "powell",
    "Powell",
    guarded(solve_powell),
    PowellOptions,
    revision=1,
    takes_bounds=True,
    library=_SCIPY,
    seconds_per_eval=2e-5,
)
