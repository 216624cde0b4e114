"""Search for the best point of each problem of the suite `applications`, and store any better one.

    python tests/problems/find_best_known.py [NAME ...]

Two searches of SciPy's are independent of each other and of this project's solvers: local runs from
the start and from random points, and differential evolution. Small grids are enumerated.
A stored point stays unless they beat it, so delete a problem's line after changing its model.
"""

import contextlib
import itertools
import json
import math
import sys
import warnings

import numpy as np
from scipy import optimize

from problems import applications
from problems.applications.application import BEST_KNOWN

RANDOM_STARTS = 8
EVOLUTION_EVALUATIONS = 15_000
LARGEST_ENUMERATION = 30  # combinations of whole numbers, each with a local run
FEASIBLE = 1e-9
SAFETY = 1e-11  # kept from the edge, so that another machine's rounding does not cross it


class Search:
    def __init__(self, application):
        self.problem = problem = application.load()
        self.simulation = application.model.simulation
        self.whole = np.array(application.model.integrality or [False] * problem.n)
        infinite = np.full(problem.n, np.inf)
        self.bounds = problem.bounds or optimize.Bounds(-infinite, infinite)
        # Where a bound is missing, random points lie within twice the start's size of the start.
        reach = 2 * np.where(problem.x0, abs(problem.x0), 5)
        self.lower = np.where(np.isfinite(self.bounds.lb), self.bounds.lb, problem.x0 - reach)
        self.upper = np.where(np.isfinite(self.bounds.ub), self.bounds.ub, problem.x0 + reach)
        self.scale = np.minimum(reach / 2, self.upper - self.lower)

    def value(self, x):
        value = self.problem.fun(x)
        return value if value < 1e29 and self.problem.violation(x) <= FEASIBLE else math.inf

    def best(self, points):
        return min(points, key=self.value)

    def polish(self, start):
        """A local run in the continuous variables."""
        free, points = ~self.whole, [start]
        if not free.any():
            return start
        scale = self.scale[free]
        bounds = optimize.Bounds(self.bounds.lb[free] / scale, self.bounds.ub[free] / scale)

        def point(y):
            x = start.copy()
            x[free] = y * scale
            return np.clip(x, self.bounds.lb, self.bounds.ub)

        with contextlib.suppress(ValueError, ArithmeticError):
            points.append(point(self.descend(point, start[free] / scale, bounds).x))
        return self.best(points)

    def descend(self, point, y, bounds):
        problem, simulation = self.problem, self.simulation
        if problem.residuals:
            tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
            return optimize.least_squares(
                lambda y: problem.residuals(point(y)), y, bounds=bounds, max_nfev=100, **tight
            )
        if simulation:
            fun = lambda x: simulation(x)[0]  # noqa: E731
            limits = [(lambda x: simulation(x)[1], SAFETY, np.inf)]
        else:
            fun = problem.fun
            limits = [(c.fun, c.lb, c.ub - SAFETY * (c.lb < c.ub)) for c in problem.constraints]
        size = abs(fun(problem.x0)) or 1
        constraints = [
            optimize.NonlinearConstraint(lambda y, c=c: c(point(y)), *sides) for c, *sides in limits
        ]
        return optimize.minimize(
            lambda y: fun(point(y)) / size,
            y,
            method="SLSQP" if limits else "Nelder-Mead",
            bounds=bounds,
            constraints=constraints,
            options={"ftol": 1e-14, "maxiter": 80}
            if limits
            else {"xatol": 1e-9, "fatol": 1e-13, "adaptive": True},
        )

    def exchange(self, x):
        """Change one or two whole numbers by one, for as long as that helps."""
        units = np.eye(x.size)[self.whole]
        moves = [*units, *-units]
        if self.whole.all():
            moves += [a + b for a, b in itertools.combinations(moves, 2)]
        x = self.polish(x)
        while moves:
            near = [np.clip(x + move, self.lower, self.upper) for move in moves]
            if not self.value(better := self.best(map(self.polish, near))) < self.value(x):
                break
            x = better
        return x

    def local_runs(self):
        shape = RANDOM_STARTS, self.problem.n
        starts = np.random.default_rng(0).uniform(self.lower, self.upper, shape)
        starts = [self.problem.x0, *np.where(self.whole, np.rint(starts), starts)]
        if self.whole.any() and not self.whole.all():
            starts = starts[:2]  # each move on the grid costs a local run
        if 1 < np.prod(self.upper - self.lower + 1, where=self.whole) <= LARGEST_ENUMERATION:
            for grid_point in itertools.product(
                *map(np.arange, self.lower[self.whole], self.upper[self.whole] + 1)
            ):
                starts.append(self.problem.x0.copy())
                starts[-1][self.whole] = grid_point
            return self.best(map(self.polish, starts))
        return self.best(map(self.exchange, starts))

    def evolution(self):
        population = max(40, 6 * self.problem.n)
        found = optimize.differential_evolution(
            lambda x: np.nan_to_num(self.problem.fun(x), nan=1e30, posinf=1e30),
            optimize.Bounds(self.lower, self.upper),
            constraints=self.problem.constraints,
            integrality=self.whole,
            popsize=population // self.problem.n,
            maxiter=EVOLUTION_EVALUATIONS // population,
            recombination=0.9,
            tol=1e-9,
            polish=False,
            rng=0,
        )
        return self.exchange(found.x)


def main(names):
    stored = json.loads(BEST_KNOWN.read_text()) if BEST_KNOWN.exists() else {}
    for name in names or applications.catalog():
        search = Search(applications.by_name(name))
        points = [search.local_runs(), search.evolution()]
        print(f"{name:30}", *(f"{search.value(x):18.11g}" for x in points), flush=True)
        if name in stored:
            points.append(np.array(stored[name]["point"]))
        best = search.best(points)
        stored[name] = {"value": search.value(best), "point": best.tolist()}
        lines = [f"{json.dumps(key)}: {json.dumps(stored[key])}" for key in sorted(stored)]
        BEST_KNOWN.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:])
