"""CMA-ES and lq-CMA-ES from pycma, restarted with twice the population when they stop (IPOP)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from fle.checks import number
from fle.status import Status, Stop
from solvers.adapting import finite_stand_in, guarded
from solvers.solver import Library, Solver, Task

_PYCMA = Library("cma", "cma", "peers")
_CONVERGED = {"tolx", "tolflatfitness", "noeffectaxis", "noeffectcoord"}


@dataclass(frozen=True)
class Options:
    sigma_0: float = number(0.3, above=0)  # times max(1, ‖x0‖∞)
    restarts: int = number(9)


def solve(task: Task, options: Options) -> str:
    def generation(strategy: Any) -> list[float]:
        points = strategy.ask()
        # Only the order counts, and pycma's statistics want finite numbers.
        values = [min(task.f(task.rounded(x[: task.x0.size])), 1e300) for x in points]
        strategy.tell(points, values)
        return values

    task.f(task.x0)
    return _with_restarts(task, options, generation)


def solve_with_surrogate(task: Task, options: Options) -> str:
    """Evaluate only as much of a population as a linear or quadratic model needs to rank it."""
    from cma.fitness_models import SurrogatePopulation

    f = finite_stand_in(task.f, cap=1e30)
    surrogate = SurrogatePopulation(lambda x: f(x[: task.x0.size]))  # resets itself at a restart

    def generation(strategy: Any) -> list[float]:
        points = strategy.ask()
        values: list[float] = surrogate(points)
        strategy.tell(points, values)
        strategy.inject([surrogate.model.xopt])
        return values

    f(task.x0)
    return _with_restarts(task, options, generation)


def _with_restarts(task: Task, options: Options, generation: Callable[[Any], list[float]]) -> str:
    """The answer is the mean; a restart takes over once its median value is the lowest."""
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
    if task.integrality is not None:
        # pycma then keeps their spread from vanishing. Before 4.3 it leaves the rounding to us.
        whole = np.broadcast_to(task.integrality, x0.size)
        settings["integer_variables"] = np.flatnonzero(whole).tolist()
    if bounds is not None:
        settings["bounds"] = [side.tolist() for side in bounds]
    sigma = options.sigma_0 * max(1.0, np.abs(x0).max())
    to_beat = level = math.inf
    for _ in range(options.restarts + 1):
        strategy = cma.CMAEvolutionStrategy(x0, sigma, settings)
        while not strategy.stop():
            if (level := median(generation(strategy))) <= to_beat:
                task.report(task.rounded(strategy.to_phenotype(strategy.mean)[:n]))
        to_beat = min(to_beat, level)
        settings["popsize"] = 2 * strategy.popsize
    message = f"The last restart stopped on: {', '.join(strategy.stop())}."
    if _CONVERGED.isdisjoint(strategy.stop()):
        raise Stop(Status.STALLED, message)
    return message


SOLVER = Solver(
    "cma-es",
    "CMA-ES",
    solve,
    Options,
    revision=1,
    random=True,
    takes_bounds=True,
    takes_integrality=True,
    library=_PYCMA,
    seconds_per_eval=1e-4,
)
WITH_SURROGATE = Solver(
    "lq-cma-es",
    "lq-CMA-ES",
    guarded(solve_with_surrogate),
    Options,
    revision=1,
    random=True,
    takes_bounds=True,
    steady_for=3,
    library=_PYCMA,
    seconds_per_eval=2e-3,
    growth=2.0,
)
