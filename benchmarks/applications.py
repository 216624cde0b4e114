"""Markdown tables for one half of the suite applications: python -m benchmarks.applications [HALF].

The first counts the problems that the published runs solve, against the best known values.
The second calls the adaptive variant as a user would, and counts how often it says `success`.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import OptimizeResult

import fle
from experiments.common.merit import FEASIBLE
from experiments.scoring.comparison import Stored
from problems.applications import catalog
from problems.applications.application import Application

BUDGETS = (10, 25, 100)  # times n + 1
TAU = 1e-3  # of the exact problems
SEEDS = 3
PUBLISHED = Path(__file__).parents[1] / "results" / "applications"


def _target(found: Application, tau: float) -> float:
    """The merit would not do for f(x0): from an infeasible start it makes any tolerance lax."""
    problem = found.load()
    return found.best_value + tau * abs(problem.fun(problem.x0) - found.best_value)


def solved(half: str) -> None:
    stored, applications = Stored(PUBLISHED), catalog()
    print("| Test set | Problems | Solver | " + " | ".join(f"{b}(n+1)" for b in BUDGETS) + " |")
    print("|---|--:|---|" + "--:|" * len(BUDGETS))
    for comparison in stored.comparisons:
        figure, rows = comparison.figure, []
        problems = [p for p in comparison.problems if applications[p[0]].half == half]
        for problem in problems:
            target = _target(applications[problem[0]], min(figure.tolerances))
            for seed in range(figure.seeds):
                size = problem[1] + 1
                traces = comparison.traces(problem, seed, BUDGETS[-1] * size, stored.value)
                for solver, (evals, values) in traces.items():
                    cost = np.min(evals[values <= target].astype(float), initial=np.inf)
                    rows.append([problem[0], solver, *(cost <= np.multiply(BUDGETS, size))])
        means = pd.DataFrame(rows).groupby([0, 1], sort=False).mean()
        head = f"{figure.name} | {len(problems)}"
        for solver, counts in means.groupby(level=1, sort=False).sum().iterrows():
            print(f"| {head} | {solver} | " + " | ".join(f"{c:.1f}" for c in counts) + " |")
            head = " |"


def _as_a_user(found: Application, seed: int, *, with_residuals: bool) -> OptimizeResult:
    problem = found.load()
    arguments = {
        "bounds": problem.bounds,
        "constraints": problem.constraints,
        "integrality": problem.integrality,
        "max_evals": BUDGETS[-1] * (problem.n + 1),
        "seed": seed,
    }
    if with_residuals:
        return fle.least_squares(problem.residuals, problem.x0, **arguments)
    return fle.minimize(problem.fun, problem.x0, variant="adaptive", **arguments)


def successes(half: str) -> None:
    counts: dict[str, Counter[str]] = {}
    for found in catalog().values():
        if found.half != half or found.noise != "none":
            continue
        problem = found.load()
        for with_residuals in (False, True)[: 1 + (found.kind == "calibration")]:
            row = counts.setdefault(found.kind + ", `least_squares`" * with_residuals, Counter())
            for seed in range(SEEDS):
                result = _as_a_user(found, seed, with_residuals=with_residuals)
                is_solved = problem.fun(result.x) <= _target(found, TAU)
                is_solved = is_solved and problem.violation(result.x) <= FEASIBLE
                row.update(runs=1, solved=int(is_solved), success=int(result.success))
                row.update(unsolved=int(result.success and not is_solved))
                if result.success and not is_solved:
                    print(f"{found.name}, seed {seed}: success at {result.x}", file=sys.stderr)
    print("\n| Kind | runs | solved | reported `success` | reported `success`, but not solved |")
    print("|---|--:|--:|--:|--:|")
    for kind, row in counts.items():
        cells = (row[key] for key in ("runs", "solved", "success", "unsolved"))
        print(f"| {kind} | {' | '.join(map(str, cells))} |")


def main(half: str = "test") -> None:
    solved(half)
    successes(half)


if __name__ == "__main__":
    main(*sys.argv[1:])
