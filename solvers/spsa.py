"""SPSA: simultaneous perturbation stochastic approximation (Spall, 1992).

The gains and their calibration have the defaults of Qiskit's SPSA, which suit angles.
"""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from fle.checks import number
from fle.objective import Vector
from solvers.adapting import finite_start, with_plain_bounds
from solvers.solver import Solver, Task


@dataclass(frozen=True)
class Options:
    a: float = number(0.0)  # 0: calibrate it
    c: float = number(0.2, above=0)
    alpha: float = number(0.602)
    gamma: float = number(0.101)
    stability: float = number(0.0)  # Spall's A
    calibration: int = number(25, least=1)  # pairs of evaluations
    first_step: float = number(math.pi / 5, above=0)  # what the calibration aims at, per variable
    max_step: float = number(1.0, above=0)  # per variable; without it a steep f throws x far away


def solve(task: Task, options: Options) -> None:
    x = previous = finite_start(task)[0]
    task.report(x)
    a = options.a or _calibrate(task, x, options)
    for k in count(1):
        g = _gradient(task, x, options.c / k**options.gamma)
        if g is None:  # x may have left the region where f has values
            x = previous
        else:
            step = a / (k + options.stability) ** options.alpha * g
            x, previous = _project(task, x - step.clip(-options.max_step, options.max_step)), x
        task.report(x)


def _calibrate(task: Task, x: Vector, options: Options) -> float:
    gradients = (_gradient(task, x, options.c) for _ in range(options.calibration))
    sizes = [np.abs(g).mean() for g in gradients if g is not None]
    size = float(np.mean(sizes)) if any(sizes) else 1.0
    return options.first_step * (1 + options.stability) ** options.alpha / size


def _gradient(task: Task, x: Vector, c: float) -> Vector | None:
    """The estimate from two evaluations, or None if one of them fails."""
    perturbation = np.where(task.rng.random(x.size) < 0.5, c, -c)
    ahead, behind = _project(task, x + perturbation), _project(task, x - perturbation)
    change = task.f(ahead) - task.f(behind)
    return change / (2 * perturbation) if math.isfinite(change) else None


def _project(task: Task, x: Vector) -> Vector:
    return x if task.bounds is None else np.clip(x, *task.bounds)


SOLVER = Solver(
    "spsa", "SPSA", with_plain_bounds(solve), Options, revision=1, random=True, takes_bounds=True
)
