"""Py-BOBYQA and DFO-LS (Cartis, Fiala, Marteau, Roberts)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fle.checks import number
from fle.objective import Vector
from fle.status import Status, Stop
from solvers.adapting import finite_residuals, finite_stand_in, guarded, seeded_global_generator
from solvers.solver import Library, Solver, Task

_INFINITY = 1e20  # their bound for none, and the depth at which Py-BOBYQA is satisfied


@dataclass(frozen=True)
class Options:
    noisy: bool = False  # their objfun_has_noise: restarts, and more interpolation points
    rhobeg: float = number(0.1, above=0)  # times max(1, ‖x0‖∞), their default
    rhoend: float = number(1e-12, above=0)


def _solve(
    library: Any, fun: Callable[[Vector], Any], task: Task, options: Options, lifted: dict[str, Any]
) -> str:
    rhobeg = options.rhobeg * max(1.0, np.abs(task.x0).max())
    if task.bounds is not None:
        rhobeg = min(rhobeg, (task.bounds[1] - task.bounds[0]).min() / 2)
    limit = 2 * task.f.max_evals + (task.x0.size + 2) ** 2  # the gate stops it first
    with seeded_global_generator(task.seed):
        result = library.solve(
            fun,
            task.x0,
            bounds=task.bounds and tuple(np.clip(task.bounds, -_INFINITY, _INFINITY)),
            rhobeg=rhobeg,
            rhoend=min(options.rhoend, rhobeg / 100),
            maxfun=limit,
            objfun_has_noise=options.noisy,
            user_params={"slow.max_slow_iters": limit, "restarts.max_unsuccessful_restarts": limit}
            | lifted,
            do_logging=False,
        )
    if result.flag == result.EXIT_INPUT_ERROR:
        raise ValueError(result.msg)
    if task.f.best_f <= -_INFINITY or np.abs(result.x).max() >= _INFINITY:
        raise Stop(Status.DIVERGED)
    if result.flag != result.EXIT_SUCCESS:  # errors are negative, warnings positive
        raise Stop(Status.LIBRARY_FAILED if result.flag < 0 else Status.STALLED, result.msg)
    return result.msg


def solve_bobyqa(task: Task, options: Options) -> str:
    import pybobyqa

    lifted = {"restarts.max_unsuccessful_restarts_total": task.f.max_evals}
    return _solve(pybobyqa, finite_stand_in(task.f), task, options, lifted)


def solve_dfo_ls(task: Task, options: Options) -> str:
    import dfols

    residuals = finite_residuals(task)
    return _solve(dfols, residuals, task, options, {"model.abs_tol": 0.0, "model.rel_tol": 0.0})


PY_BOBYQA = Solver(
    "py-bobyqa",
    "Py-BOBYQA",
    guarded(solve_bobyqa),
    Options,
    revision=1,
    takes_bounds=True,
    steady_for=3,
    library=Library("pybobyqa", "Py-BOBYQA", "peers"),
    seconds_per_eval=5e-3,
    growth=1.8,
    stops_after=200,
)
DFO_LS = Solver(
    "dfo-ls",
    "DFO-LS (sees residuals)",
    guarded(solve_dfo_ls),
    Options,
    revision=1,
    takes_bounds=True,
    needs_residuals=True,
    library=Library("dfols", "DFO-LS", "peers"),
    seconds_per_eval=1e-3,
    stops_after=50,
)
