"""FDLM: finite-difference L-BFGS with noise estimation (Berahas, Byrd, Nocedal, 2019).

Their paper gives no values for the constants; docs/reference/solvers.md lists ours.
"""

import math
from dataclasses import dataclass

import numpy as np

from fle.checks import number
from fle.objective import Vector
from fle.quasi_newton import LimitedBfgs, has_curvature
from fle.region import coordinate_points, unit
from solvers.adapting import finite_start
from solvers.ecnoise import SPACING, noise_and_curvature
from solvers.solver import Solver, Task

_Point = tuple[Vector, float]


@dataclass(frozen=True)
class Options:
    central: bool = False
    c1: float = number(1e-4, above=0, below=1)
    c2: float = number(0.9, above=0, below=1)
    memory: int = number(10, least=1)
    zeta: float = number(1e-8, below=1)
    gamma_1: float = number(0.5, above=0, below=1)
    gamma_2: float = number(2.0, above=1)
    a_max: int = number(10, least=1)
    spacing: float = number(SPACING, above=0)  # ECnoise's first, times max(1, ‖x‖∞)
    recover_on_stall: bool = False  # after a search with no decrease; not in their paper


class _Fdlm:
    def __init__(self, task: Task, options: Options) -> None:
        self.f, self.rng, self.options = task.f, task.rng, options
        self.report = task.report
        self.x, self.fx = finite_start(task)

    def run(self) -> None:
        """Algorithm 3.1. Only the budget ends it."""
        self.report(self.x)
        self.eps, self.h = self.estimate(self.random_direction())
        H = LimitedBfgs(self.options.memory)
        g = self.gradient()
        while True:
            x, d = self.x, -H.times(g)
            if 0 < d @ d < math.inf:
                found = self.line_search(g, d)
                if found is None or (self.options.recover_on_stall and found[1] >= self.fx):
                    found = self.recover(g, d)
                self.x, self.fx = found
            else:
                if self.best_probe[1] < self.fx:
                    self.x, self.fx = self.best_probe
                self.eps, self.h = self.estimate(self.random_direction())
            self.report(self.x)
            g, previous_g = self.gradient(), g
            if has_curvature(s := self.x - x, y := g - previous_g, self.options.zeta):
                H.update(s, y)

    def random_direction(self) -> Vector:
        return unit(self.rng.standard_normal(self.x.size))

    def estimate(self, v: Vector) -> tuple[float, float]:
        """The noise level, and the difference interval that suits it."""
        eps, nu = noise_and_curvature(self.f, self.x, self.fx, v, self.options.spacing)
        h = (3 * eps / nu) ** (1 / 3) if self.options.central else 8**0.25 * math.sqrt(eps / nu)
        return eps, max(h, 10 * 2.0**-52 * max(1.0, np.abs(self.x).max()))

    def gradient(self) -> Vector:
        x, h, n = self.x, self.h, self.x.size
        moves = np.array([x + h, x - h] if self.options.central else [x + h])
        values = np.array([self.f.many(coordinate_points(x, enumerate(row))) for row in moves])
        side, i = divmod(int(values.argmin()), n)
        self.best_probe = np.where(np.arange(n) == i, moves[side], x), float(values[side, i])
        if self.options.central:
            return (values[0] - values[1]) / (2 * h)
        return (values[0] - self.fx) / h

    def line_search(self, g: Vector, d: Vector) -> _Point | None:
        """Armijo-Wolfe by bisection; the decrease is relaxed by 2ε from the second trial on."""
        slope, length = g @ d, math.sqrt(d @ d)
        probe = self.h / length * d
        alpha, bottom, top, best = 1.0, 0.0, math.inf, None
        for trial in range(self.options.a_max):
            x = self.x + alpha * d
            fx = self.f(x)
            if fx <= self.fx + self.options.c1 * alpha * slope + (2 * self.eps if trial else 0):
                ahead = self.f(x + probe)
                change = (ahead - self.f(x - probe)) / 2 if self.options.central else ahead - fx
                if length * change / self.h >= self.options.c2 * slope:
                    return x, fx
                if best is None or fx < best[1]:
                    best = x, fx
                bottom = alpha
            else:
                top = alpha
            alpha = 2 * alpha if top == math.inf else (bottom + top) / 2
        return best

    def recover(self, g: Vector, d: Vector) -> _Point:
        """Algorithm 3.2."""
        v = unit(d)
        eps, h = self.estimate(v)
        if not self.options.gamma_1 * self.h <= h <= self.options.gamma_2 * self.h:
            self.eps, self.h = eps, h
            return self.x, self.fx
        x_h = self.x + self.h * v
        f_h, f_s = self.f(x_h), self.best_probe[1]
        if f_h <= self.fx + self.options.c1 * self.h * (g @ v) or f_h <= min(f_s, self.fx):
            return x_h, f_h
        if f_s < min(self.fx, f_h):
            return self.best_probe
        self.eps, self.h = self.estimate(self.random_direction())
        return self.x, self.fx


def solve(task: Task, options: Options) -> None:
    _Fdlm(task, options).run()


SOLVER = Solver("fdlm", "FDLM", solve, Options, revision=2, random=True, seconds_per_eval=1.5e-5)
