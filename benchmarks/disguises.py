"""How often a solver with its defaults is right, and how often it wrongly claims success.

python -m benchmarks.disguises [SEED [SOLVER ...]] prints a Markdown table. Each problem is solved
in eight disguises, and each answer is judged on the problem without its disguise: it is right if a
solver with derivatives, started there and kept near, gains less than 1e-4 of the way from f(x0).
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fle
import problems
from benchmarks.constrained import selection
from problems.problem import Problem, Vector

GAIN = 1e-4  # the share of the way from f(x0) that a right answer may leave
FAULT_RATE = 0.03
FEASIBLE, LAST_DIGIT = 1e-6, 1e-5


def _same(value: Any) -> Any:
    return value


class Disguise(NamedTuple):
    """The solver's variables are y = units × x + origin. The functions distort what it sees."""

    units: Vector | float = 1.0
    origin: Vector | float = 0.0
    of_x: Callable[[Vector], Vector] = _same
    of_f: Callable[[float], float] = _same
    of_constraints: Callable[[Vector], Vector] = _same
    is_coarse: bool = False

    def tolerance(self, problem: Problem) -> float:
        """A constraint with six or seven digits cannot be met more closely than its last digit."""
        if not self.is_coarse:
            return FEASIBLE
        limits = np.abs(np.hstack([1, *(np.append(c.lb, c.ub) for c in problem.constraints)]))
        return LAST_DIGIT * limits[np.isfinite(limits)].max()

    def original(self, y: Vector) -> Vector:
        return (y - self.origin) / self.units

    def arguments(self, problem: Problem, constraints: list) -> dict[str, Any]:
        """The problem as the solver gets it."""
        arguments = {
            "fun": lambda y: self.of_f(problem.fun(self.of_x(self.original(y)))),
            "x0": problem.x0 * self.units + self.origin,
        }
        if (bounds := problem.bounds) is not None:
            sides = (side * self.units + self.origin for side in (bounds.lb, bounds.ub))
            arguments["bounds"] = Bounds(*sides)
        if constraints:
            arguments["constraints"] = [self._constraint(given) for given in constraints]
        return arguments

    def _constraint(self, given: Any) -> Any:
        if isinstance(given, LinearConstraint):
            A = given.A / self.units
            shift = (A * self.origin).sum(axis=1)
            return LinearConstraint(A, given.lb + shift, given.ub + shift)
        return NonlinearConstraint(
            lambda y: self.of_constraints(given.fun(self.of_x(self.original(y)))),
            given.lb,
            given.ub,
        )


def _single(values: Any) -> Any:
    return np.asarray(values).astype(np.float32).astype(float)


def _six_digits(value: float) -> float:
    return float(f"{value:g}")


def _far_origin(n: int, rng: np.random.Generator) -> Disguise:
    return Disguise(origin=rng.choice([-1, 1], n) * 10 ** rng.uniform(4, 5, n))


def _now_and_then(fault: Callable[[float], float], n: int, rng: np.random.Generator) -> Disguise:
    return Disguise(of_f=lambda f: fault(f) if rng.random() < FAULT_RATE else f)


DISGUISES: dict[str, Callable[[int, np.random.Generator], Disguise]] = {
    "plain": lambda n, rng: Disguise(),
    "mixed units": lambda n, rng: Disguise(units=10 ** rng.uniform(-7, 7, n)),
    "far origin": _far_origin,
    "tiny f": lambda n, rng: Disguise(of_f=lambda f: 1e-14 * f),
    "float32": lambda n, rng: Disguise(
        of_x=_single, of_f=lambda f: float(_single(f)), of_constraints=_single, is_coarse=True
    ),
    "six digits": lambda n, rng: Disguise(
        of_f=_six_digits, of_constraints=np.vectorize(_six_digits), is_coarse=True
    ),
    "crashes": partial(_now_and_then, lambda f: 1e30),
    "low values": partial(_now_and_then, lambda f: f - 10 * (1 + abs(f))),
}


def _nelder_mead(fun: Callable, x0: Vector, seed: int) -> scipy.optimize.OptimizeResult:
    options = {"maxfev": 2000 * x0.size, "maxiter": np.inf, "adaptive": True}
    return scipy.optimize.minimize(fun, x0, method="Nelder-Mead", options=options)


SOLVERS = {
    "adaptive": partial(fle.minimize, variant="adaptive"),
    "paper": fle.minimize,
    "nelder-mead": _nelder_mead,
}


def _neighbourhood(problem: Problem, x: Vector) -> Vector:
    return 0.1 * np.maximum(np.abs(x), np.abs(problem.x0)) + 1e-3


def _least_near_by_gauss_newton(problem: Problem, x: Vector) -> float:
    near = _neighbourhood(problem, x)
    fit = scipy.optimize.least_squares(
        lambda step: np.nan_to_num(problem.residuals(x + near * (step - 2))).clip(-1e100, 1e100),
        np.full(x.size, 2.0),  # not 0, from which its first radius would be tiny
        bounds=(1, 3),
        gtol=1e-15,
        max_nfev=100,
    )
    return 2 * fit.cost


def _least_near_by_sqp(problem: Problem, x: Vector) -> float:
    near, bounds = _neighbourhood(problem, x), problem.bounds or Bounds()
    box = Bounds(np.maximum(bounds.lb, x - near), np.minimum(bounds.ub, x + near))
    unit = max(abs(problem.fun(x)), 1.0)
    with warnings.catch_warnings(action="ignore"):
        polished = scipy.optimize.minimize(
            lambda z: problem.fun(z) / unit,
            x,
            method="SLSQP",
            jac="3-point",
            bounds=box,
            constraints=problem.constraints,
            options={"ftol": 1e-13, "maxiter": 200},
        ).x
    is_feasible = problem.violation(polished) <= max(1e-9, problem.violation(x))
    return problem.fun(polished if is_feasible else x)


def is_right(problem: Problem, x: Vector, feasible_within: float = FEASIBLE) -> bool:
    value, at_start = problem.fun(x), problem.fun(problem.x0)
    if not (np.isfinite(value) and problem.violation(x) <= feasible_within):
        return False
    if not problem.constraints:
        least = _least_near_by_gauss_newton(problem, x)
        return value - least <= GAIN * (at_start - least)
    # An infeasible start may have any value, the least one too.
    least = _least_near_by_sqp(problem, x)
    return value - least <= GAIN * max(abs(at_start - least), abs(least), 1e-4)


def _far_ball(problem: Problem) -> list[NonlinearConstraint]:
    radius = 1e6 * (1 + np.abs(problem.x0).max())
    return [NonlinearConstraint(lambda x: np.sum((x - problem.x0) ** 2) / radius**2, -np.inf, 1)]


def small_constrained_problems() -> list[Problem]:
    return [problem for problem in selection(hs=False) if problem.n <= 5]


class Setting(NamedTuple):
    problems: Callable[[], list[Problem]]
    constraints: Callable[[Problem], list] = lambda problem: problem.constraints
    budget: int | None = None  # times n + 1; None leaves the solver's default of 2000n


_MORE_WILD = partial(problems.suite, "more-wild")
UNCONSTRAINED = Setting(_MORE_WILD)
# Only the adaptive variant takes these.
SETTINGS = {
    "no constraint": Setting(_MORE_WILD, budget=300),
    "a constraint that never binds": Setting(_MORE_WILD, _far_ball, 300),
    "constrained CUTEst problems": Setting(small_constrained_problems, budget=300),
}


class Outcome(NamedTuple):
    disguise: str
    problem: Problem
    result: scipy.optimize.OptimizeResult
    is_right: bool


def outcomes(solver: str, setting: Setting, seed: int) -> Iterator[Outcome]:
    chosen = setting.problems()
    for name, make in DISGUISES.items():
        for number, problem in enumerate(chosen):
            disguise = make(problem.n, np.random.default_rng([seed, number]))
            arguments = disguise.arguments(problem, setting.constraints(problem))
            if setting.budget:
                arguments["max_evals"] = setting.budget * (problem.n + 1)
            result = SOLVERS[solver](**arguments, seed=seed)
            x = disguise.original(result.x)
            yield Outcome(name, problem, result, is_right(problem, x, disguise.tolerance(problem)))


def row(label: str, runs: list[Outcome]) -> str:
    right = [sum(run.is_right for run in runs if run.disguise == name) for name in DISGUISES]
    plain_costs = [
        run.result.nfev / (run.problem.n + 1)
        for run in runs
        if run.disguise == "plain" and run.result.success and run.is_right
    ]
    cells = [
        label,
        len(runs) // len(DISGUISES),
        *right,
        f"{sum(right)} of {len(runs)}",
        sum(run.result.success and not run.is_right for run in runs),
        len(plain_costs),
        f"{np.median(plain_costs):.0f}(n+1)",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main(seed: str = "0", *solvers: str) -> None:
    totals = ["all", "false successes", "true successes, plain", "their median cost"]
    columns = ["problems", *DISGUISES, *totals]
    print(f"| Right answers | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    rows = [(solver, solver, UNCONSTRAINED) for solver in solvers or SOLVERS]
    if "adaptive" in (solvers or SOLVERS):
        rows += [(f"adaptive, 300(n+1): {name}", "adaptive", s) for name, s in SETTINGS.items()]
    with np.errstate(all="ignore"):
        for label, solver, setting in rows:
            print(row(label, list(outcomes(solver, setting, int(seed)))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
