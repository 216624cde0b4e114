"""Nelder-Mead and COBYQA from SciPy."""

import sys
from dataclasses import dataclass

from scipy.optimize import Bounds, minimize

from fle.checks import number
from solvers.solver import Library, Solver, Task

_SCIPY = Library("scipy.optimize", "scipy")
_NO_LIMIT = {"maxiter": sys.maxsize, "maxfev": sys.maxsize}


@dataclass(frozen=True)
class NelderMeadOptions:
    adaptive: bool = True
    xatol: float = number(1e-14)
    fatol: float = number(0.0)


@dataclass(frozen=True)
class CobyqaOptions:
    initial_tr_radius: float = number(1.0, above=0)
    final_tr_radius: float = number(1e-12, above=0)


def _minimize(task: Task, method: str, options: dict[str, float]) -> str:
    bounds = None if task.bounds is None else Bounds(*task.bounds)
    return minimize(task.f, task.x0, method=method, bounds=bounds, options=options).message


def solve_nelder_mead(task: Task, options: NelderMeadOptions) -> str:
    # The adaptive shrink factor, 1 - 1/n, would collapse the simplex at n = 1.
    adaptive = options.adaptive and task.x0.size > 1
    return _minimize(task, "Nelder-Mead", vars(options) | _NO_LIMIT | {"adaptive": adaptive})


def solve_cobyqa(task: Task, options: CobyqaOptions) -> str:
    return _minimize(task, "COBYQA", vars(options) | _NO_LIMIT)


NELDER_MEAD = Solver(
    "nelder-mead",
    "Nelder–Mead",
    solve_nelder_mead,
    NelderMeadOptions,
    revision=1,
    takes_bounds=True,
    library=_SCIPY,
    seconds_per_eval=2e-5,
)
COBYQA = Solver(
    "cobyqa",
    "COBYQA",
    solve_cobyqa,
    CobyqaOptions,
    revision=1,
    takes_bounds=True,
    steady_for=3,
    library=_SCIPY,
    seconds_per_eval=1e-3,
)
