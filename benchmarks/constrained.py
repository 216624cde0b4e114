"""Constrained problems solved beside SciPy's solvers: python -m benchmarks.constrained [hs].

Unlike a comparison it puts noise in the constraints too, and lets each solver stop by its own rule.
It scores the returned point, without noise. With `hs` it runs Hock and Schittkowski's problems, on
which the constants were chosen; otherwise a sample of the rest.
"""

import re
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

import fle
from fle.objective import Vector
from problems import Problem
from problems.cutest_problems import of_kind

SOLVERS = "fle-adaptive", "SLSQP", "COBYQA"
SLOW = "HS67", "HS68", "HS69", "HS85", "HS88", "HS89", "HS90", "HS91", "HS92"


class Condition(NamedTuple):
    f_noise: float
    c_noise: float
    tolerance: float  # of the violation, and of f relative to max(1, |best known|)


CONDITIONS = {"exact": Condition(0, 0, 1e-6), "noisy": Condition(1e-3, 1e-4, 1e-3)}


class Spent(BaseException):
    pass


class BlackBox:
    """A point costs one evaluation, for f and the constraints. Asking for f again costs another."""

    def __init__(self, problem: Problem, condition: Condition) -> None:
        self._problem, self._condition, self._rng = problem, condition, np.random.default_rng(0)
        self._nonlinear = [c for c in problem.constraints if isinstance(c, NonlinearConstraint)]
        self.constraints = [c for c in problem.constraints if c not in self._nonlinear] + [
            NonlinearConstraint(partial(self._c, i), c.lb, c.ub)
            for i, c in enumerate(self._nonlinear)
        ]
        self.budget = 100 * (problem.x0.size + 1)
        self.trace: list[tuple[float, float]] = []  # f and the violation, without noise
        self._values: dict[bytes, tuple[float, list[Vector]]] = {}
        self._asked: set[bytes] = set()

    def f(self, x: Vector) -> float:
        if (key := x.tobytes()) in self._asked or key not in self._values:
            self._evaluate(x)
        self._asked.add(key)
        return self._values[key][0]

    def _c(self, i: int, x: Vector) -> Vector:
        if x.tobytes() not in self._values:
            self._evaluate(x)
        return self._values[x.tobytes()][1][i]

    def _evaluate(self, x: Vector) -> None:
        if len(self.trace) == self.budget:
            raise Spent
        f, cs = self._problem.fun(x), [np.atleast_1d(c.fun(x)) for c in self._nonlinear]
        self.trace.append((f, self._problem.violation(x)))
        (f_noise, c_noise, _), normal = self._condition, self._rng.standard_normal
        self._values[x.tobytes()] = (
            f + f_noise * normal(),
            [c + c_noise * normal(c.size) for c in cs],
        )


@dataclass
class Outcome:
    trace: Vector
    returned: Vector  # f and the violation
    success: bool


def run(solver: str, problem: Problem, condition: Condition) -> Outcome:
    box, success = BlackBox(problem, condition), False
    bounds = problem.bounds
    answers = [problem.x0 if bounds is None else np.clip(problem.x0, bounds.lb, bounds.ub)]
    options: dict[str, Any] = {
        "fle-adaptive": {"variant": "adaptive", "seed": 0, "maxfev": box.budget},
        "SLSQP": {"maxiter": 300, "ftol": 1e-10},
        "COBYQA": {"maxfev": box.budget, "final_tr_radius": 1e-8},
    }[solver]
    with suppress(Spent), warnings.catch_warnings(action="ignore"):
        result = minimize(
            box.f,
            answers[0],
            method=fle.scipy_method if solver == "fle-adaptive" else solver,
            bounds=bounds,
            constraints=box.constraints,
            callback=lambda x: answers.append(x.copy()),
            options=options,
        )
        answers.append(result.x)
        success = result.success
    x = answers[-1]
    return Outcome(np.array(box.trace), np.array([problem.fun(x), problem.violation(x)]), success)


def selection(hs: bool) -> list[Problem]:
    small = [r for r in of_kind(("linear", "nonlinear"), "s2mpj") if r.n <= 10]
    if hs:
        chosen = [r.load() for r in small if re.fullmatch(r"HS\d+", r.name) and r.name not in SLOW]
    else:
        others = (r.load() for r in [r for r in small if not r.name.startswith("HS")][::3])
        chosen = [p for p in others if sum(np.size(c.lb) for c in p.constraints) <= 20]
    # SciPy's COBYQA leaves fixed variables out of the point that it gives a constraint.
    return [p for p in chosen if p.bounds is None or (p.bounds.lb < p.bounds.ub).all()]


def measure_problem(problem: Problem) -> dict[tuple[str, str], list[bool]]:
    """Whether a run passed within 10(n+1) evaluations, and at its answer; and claimed success."""
    outcomes = {
        (name, solver): run(solver, problem, condition)
        for name, condition in CONDITIONS.items()
        for solver in SOLVERS
    }
    f, violation = np.vstack([outcome.trace for outcome in outcomes.values()]).T
    best = f[(violation <= 1e-9) & np.isfinite(f)].min(initial=np.inf)
    marks = {}
    for key, outcome in outcomes.items():
        tolerance = CONDITIONS[key[0]].tolerance
        limits = best + tolerance * max(1, abs(best)), tolerance
        early = (outcome.trace[: 10 * (problem.x0.size + 1)] <= limits).all(axis=1).any()
        solved = (outcome.returned <= limits).all()
        marks[key] = [early, solved, outcome.success, outcome.success and not solved]
    return marks


def main(arguments: list[str]) -> None:
    rows = []
    for problem in selection(hs=arguments == ["hs"]):
        rows.append(marks := measure_problem(problem))
        missed = [" ".join(key) + "!" * bool(mark[3]) for key, mark in marks.items() if not mark[1]]
        print(problem.name, "missed by:", ", ".join(missed) or "none", file=sys.stderr)
    print(f"| {len(rows)} problems | Within 10(n+1) | Solved | Successes | of which unsolved |")
    print("|---|--:|--:|--:|--:|")
    for key in rows[0]:
        counts = np.sum([row[key] for row in rows], axis=0)
        print(f"| {', '.join(key)} | {' | '.join(map(str, counts))} |")


if __name__ == "__main__":
    main(sys.argv[1:])
