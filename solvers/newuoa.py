"""Powell's NEWUOA from NLopt."""

from dataclasses import dataclass

import numpy as np

from fle.checks import number
from fle.objective import Vector
from solvers.adapting import finite_stand_in
from solvers.solver import Library, Solver, Task


@dataclass(frozen=True)
class Options:
    rhobeg: float = number(1.0, above=0)
    rhoend: float = number(1e-12, above=0)


def solve(task: Task, options: Options) -> str:
    import nlopt

    n, f = task.x0.size, finite_stand_in(task.f)
    x0 = np.append(task.x0, 0.0) if n == 1 else task.x0  # NEWUOA needs two variables
    optimizer = nlopt.opt(nlopt.LN_NEWUOA, x0.size)
    errors: list[BaseException] = []

    def objective(x: Vector, _gradient: Vector) -> float:
        try:
            return f(x[:n]) if not errors else 0.0
        except BaseException as error:  # NLopt's binding would lose it
            errors.append(error)
            optimizer.force_stop()
            return 0.0

    optimizer.set_min_objective(objective)
    optimizer.set_initial_step(options.rhobeg)
    optimizer.set_xtol_abs(options.rhoend)
    message = "The trust region reached rhoend."
    try:
        optimizer.optimize(x0)
    except (nlopt.RoundoffLimited, nlopt.ForcedStop):
        message = "Rounding errors stopped the progress."
    if errors:
        raise errors[0]
    return message


SOLVER = Solver(
    "newuoa",
    "NEWUOA",
    solve,
    Options,
    revision=1,
    library=Library("nlopt", "nlopt", "peers"),
    seconds_per_eval=2e-5,
)
