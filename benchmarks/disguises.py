"""How often a solver with its defaults is right, and how often it wrongly claims success.

python -m benchmarks.disguises [SEED [SOLVER ...]] prints a Markdown table over the 53 Moré–Wild
problems in seven disguises, with 2000n evaluations. An answer is right if Gauss–Newton on the
undisguised residuals, started there and kept near, gains less than 1e-4 of the way from f(x0).
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.optimize

import fle
import problems
from problems.problem import Problem, Vector


class Disguised(NamedTuple):
    fun: Callable[[Vector], float]
    x0: Vector
    to_original: Callable[[Vector], Vector] = np.asarray


def _plain(problem: Problem, rng: np.random.Generator) -> Disguised:
    return Disguised(problem.fun, problem.x0)


def _mixed_units(problem: Problem, rng: np.random.Generator) -> Disguised:
    units = 10 ** rng.uniform(-7, 7, problem.n)
    return Disguised(lambda y: problem.fun(y / units), problem.x0 * units, lambda y: y / units)


def _far_origin(problem: Problem, rng: np.random.Generator) -> Disguised:
    offset = rng.choice([-1, 1], problem.n) * 10 ** rng.uniform(4, 5, problem.n)
    return Disguised(lambda y: problem.fun(y - offset), problem.x0 + offset, lambda y: y - offset)


def _tiny_f(problem: Problem, rng: np.random.Generator) -> Disguised:
    return Disguised(lambda x: 1e-14 * problem.fun(x), problem.x0)


def _float32(problem: Problem, rng: np.random.Generator) -> Disguised:
    return Disguised(lambda x: float(np.float32(problem.fun(x.astype(np.float32)))), problem.x0)


def _six_digits(problem: Problem, rng: np.random.Generator) -> Disguised:
    return Disguised(lambda x: float(f"{problem.fun(x):g}"), problem.x0)


def _crashes(problem: Problem, rng: np.random.Generator) -> Disguised:
    return Disguised(lambda x: 1e30 if rng.random() < 0.03 else problem.fun(x), problem.x0)


DISGUISES = {
    "plain": _plain,
    "mixed units": _mixed_units,
    "far origin": _far_origin,
    "tiny f": _tiny_f,
    "float32": _float32,
    "six digits": _six_digits,
    "crashes": _crashes,
}


def _nelder_mead(fun: Callable, x0: Vector, seed: int) -> scipy.optimize.OptimizeResult:
    options = {"maxfev": 2000 * x0.size, "maxiter": np.inf, "adaptive": True}
    return scipy.optimize.minimize(fun, x0, method="Nelder-Mead", options=options)


SOLVERS = {
    "adaptive": partial(fle.minimize, variant="adaptive"),
    "paper": fle.minimize,
    "nelder-mead": _nelder_mead,
}


def is_right(problem: Problem, x: Vector) -> bool:
    value = problem.fun(x)
    if not np.isfinite(value):
        return False
    near = 0.1 * np.maximum(np.abs(x), np.abs(problem.x0)) + 1e-3
    fit = scipy.optimize.least_squares(
        lambda step: np.nan_to_num(problem.residuals(x + near * (step - 2))).clip(-1e100, 1e100),
        np.full(x.size, 2.0),  # not 0, from which its first radius would be tiny
        bounds=(1, 3),
        gtol=1e-15,
        max_nfev=100,
    )
    return value - 2 * fit.cost <= 1e-4 * (problem.fun(problem.x0) - 2 * fit.cost)


def row(solver: str, seed: int) -> str:
    right, false, true_costs = [], 0, []
    for name, disguise in DISGUISES.items():
        right.append(0)
        for number, problem in enumerate(problems.suite("more-wild")):
            fun, x0, to_original = disguise(problem, np.random.default_rng([seed, number]))
            result = SOLVERS[solver](fun, x0, seed=seed)
            correct = is_right(problem, to_original(result.x))
            right[-1] += correct
            false += result.success and not correct
            if name == "plain" and result.success and correct:
                true_costs.append(result.nfev / (problem.n + 1))
    cells = [
        solver,
        *right,
        sum(right),
        false,
        len(true_costs),
        f"{np.median(true_costs):.0f}(n+1)",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main(seed: str = "0", *solvers: str) -> None:
    columns = [
        *DISGUISES,
        "all 371",
        "false successes",
        "true successes, plain",
        "their median cost",
    ]
    print(f"| Right answers | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    with np.errstate(all="ignore"):
        for solver in solvers or SOLVERS:
            print(row(solver, int(seed)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
