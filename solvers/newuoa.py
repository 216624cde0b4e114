"""Powell's NEWUOA from NLopt."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fle.checks import number
from fle.objective import Vector
from fle.status import Status, Stop
from solvers.adapting import finite_stand_in, guarded
from solvers.solver import Library, Solver, Task

_CAP = 1e30  # the squares of far larger values overflow in its model


@dataclass(frozen=True)
class Options:
    rhobeg: float = number(1.0, above=0)
    rhoend: float = number(1e-12, above=0)


def solve(task: Task, options: Options) -> str:
    import nlopt

    n, f = task.x0.size, finite_stand_in(task.f, cap=_CAP)
    x0 = np.append(task.x0, 0.0) if n == 1 else task.x0  # NEWUOA needs two variables
    optimizer = nlopt.opt(nlopt.LN_NEWUOA, x0.size)
    errors: list[BaseException] = []
    latest = task.x0.copy()

    def objective(x: Vector, _gradient: Vector) -> float:
        try:
            if not np.isfinite(x).all():
                raise Stop(Status.LIBRARY_FAILED, "NEWUOA's model overflowed.")
            latest[:] = x[:n]
            return f(x[:n]) if not errors else 0.0
        except BaseException as error:  # NLopt's binding would lose it
            errors.append(error)
            optimizer.force_stop()
            return 0.0

    optimizer.set_min_objective(objective)
    optimizer.set_initial_step(options.rhobeg)
    optimizer.set_xtol_abs(options.rhoend)
    with suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        optimizer.optimize(x0)
    if errors:
        raise errors[0]
    # NLopt also reports success when the model merely offers no step, so look at the last one.
    best = task.x0 if task.f.best_x is None else task.f.best_x
    step = np.abs(latest - best).max()
    if step <= 10 * options.rhoend:
        return "The trust region reached rhoend."
    if step <= 1e-8 * max(1.0, np.abs(best).max()):
        return "Rounding errors stopped the progress."
    raise Stop(Status.STALLED, "NEWUOA's model offered no step, long before rhoend.")


SOLVER = Solver(
    "newuoa",
    "NEWUOA",
    guarded(solve),
    Options,
    revision=2,
    library=Library("nlopt", "nlopt", "peers"),
    seconds_per_eval=5e-5,
    growth=1.0,
    stops_after=100,
)
