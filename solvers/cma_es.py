"""CMA-ES from pycma, restarted with twice the population whenever it stops (IPOP)."""

import math
from dataclasses import dataclass

import numpy as np

from fle.checks import number
from solvers.solver import Library, Solver, Task


@dataclass(frozen=True)
class Options:
    sigma_0: float = number(0.3, above=0)  # times max(1, ‖x0‖∞)
    restarts: int = number(9)


def solve(task: Task, options: Options) -> str:
    import cma

    n, x0, bounds = task.x0.size, task.x0, task.bounds
    if n == 1:  # pycma needs two variables
        x0 = np.tile(x0, 2)
        bounds = bounds and (np.tile(bounds[0], 2), np.tile(bounds[1], 2))
    settings = {
        "randn": lambda *shape: task.rng.standard_normal(shape),
        "seed": math.nan,  # leaves NumPy's global generator alone
        "maxiter": math.inf,
        "tolfun": 0,
        "tolfunhist": 0,
        "tolx": 1e-13,
        "tolfacupx": math.inf,
        "verbose": -9,
        "signals_filename": "",
    }
    if bounds is not None:
        settings["bounds"] = [side.tolist() for side in bounds]
    task.f(task.x0)
    sigma = options.sigma_0 * max(1.0, np.abs(x0).max())
    for _ in range(options.restarts + 1):
        strategy = cma.CMAEvolutionStrategy(x0, sigma, settings)
        while not strategy.stop():
            points = strategy.ask()
            values = [task.f(x[:n]) for x in points]
            # Only the order counts, and pycma's statistics want finite numbers.
            strategy.tell(points, np.minimum(values, 1e300).tolist())
        settings["popsize"] = 2 * strategy.popsize
    return f"The last restart stopped on: {', '.join(strategy.stop())}."


SOLVER = Solver(
    "cma-es",
    "CMA-ES",
    solve,
    Options,
    revision=1,
    random=True,
    takes_bounds=True,
    library=Library("cma", "cma", "peers"),
    seconds_per_eval=1e-4,
)
