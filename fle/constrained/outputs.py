"""One evaluation gives f and every constraint."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fle.constrained.quadratic import Mask, Rows, excess, shortest
from fle.constrained.reading import Linear
from fle.objective import Objective, Vector
from fle.region import Box

Function = Callable[[Vector], tuple[Vector, Vector]]  # to what should be ≤ 0, and what should be 0


def call_together(
    fun: Callable[[Vector], Any], functions: Sequence[Function], x: Vector
) -> tuple[Any, Vector, Vector]:
    """f first, so that a simulation can keep its other outputs for the constraints."""
    value = fun(x.copy())
    c_ub, c_eq = zip(*(function(x) for function in functions), strict=True)
    return value, np.concatenate(c_ub), np.concatenate(c_eq)


class JointObjective(Objective):
    """The gate for `call_together`. The constraints' values wait in `pending`."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.pending: list[tuple[Vector, Vector]] = []

    def _note(self, x: Vector, result: Any) -> float:
        value = super()._note(x, result[0])
        self.pending.append(result[1:])
        return value


class Point(NamedTuple):
    """`values` holds f, the nonlinear constraints, and the linear ones."""

    x: Vector
    values: Vector

    @property
    def f(self) -> float:
        return float(self.values[0])

    @property
    def c(self) -> Vector:
        return self.values[1:]


class Outputs:
    """f and the constraints as functions of the variables that are not fixed.

    `best` is the best point seen: the least violation or, within `ctol`, the least f + price × it.
    """

    def __init__(self, gate: Objective, x0: Vector, box: Box, linear: Linear, ctol: float) -> None:
        self.gate, self.ctol, self.price = gate, ctol, 0.0
        self._x0, self.free = x0, box.lower < box.upper
        self.lower, self.upper = box.lower[self.free], box.upper[self.free]
        A = np.vstack([linear.A_ub, linear.A_eq])
        self.A = A[:, self.free]
        self._b = np.append(linear.b_ub, linear.b_eq) - A @ np.where(self.free, 0.0, x0)
        self.equal: Mask = np.arange(len(A)) >= linear.b_ub.size
        self._counts: tuple[int, int] | None = None  # known from the first point that does not fail
        self.best: Point | None = None
        self.first_f, self.f_is_zero = math.nan, True

    @property
    def measured(self) -> int:
        """How many of a point's values come from the evaluation."""
        return 1 + self.equal.size - len(self.A)

    def whole(self, x: Vector) -> Vector:
        point = self._x0.copy()
        point[self.free] = x
        return point

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def mirror(self, x: Vector) -> Vector:
        """Reflect x in the bounds that it has crossed."""
        return self.clip(2 * self.clip(x) - x)

    def project(self, x: Vector, scale: Vector) -> Vector:
        """The nearest point that meets the bounds and, if any does, the linear constraints."""
        x = self.clip(x)
        if not self.A.size:
            return x
        box = (self.lower - x) / scale, (self.upper - x) / scale
        d = shortest(Rows(self.A @ x - self._b, self.A * scale, self.equal[-len(self.A) :], *box))
        return x if d is None else self.clip(x + d * scale)

    def violation(self, point: Point) -> float:
        return float(np.abs(excess(point.c, self.equal)).max(initial=0))

    def rank(self, point: Point) -> tuple[float, float]:
        violation = self.violation(point)
        return violation if violation > self.ctol else 0.0, point.f + self.price * violation

    def __call__(self, x: Vector) -> Point | None:
        """None stands for a failure: some value is not finite."""
        x = self.clip(x)
        value = self.gate(self.whole(x))
        return self._point(x, value) if np.isfinite(x).all() else None

    def many(self, points: Vector) -> list[Point | None]:
        points, gate = self.clip(points), self.gate
        if not np.isfinite(points).all():
            return [self(x) for x in points]  # which refuses those
        affordable = points[: gate.max_evals - gate.nfev]
        values = gate.many(map(self.whole, affordable))
        found = [self._point(x, value) for x, value in zip(affordable, values, strict=True)]
        return found + [self(x) for x in points[len(found) :]]  # which ends the run

    def _point(self, x: Vector, value: float) -> Point | None:
        gate, none = self.gate, np.empty(0)
        c_ub, c_eq = gate.pending.pop(0) if isinstance(gate, JointObjective) else (none, none)
        values = np.concatenate([[value], c_ub, c_eq, self.A @ x - self._b])
        if value == math.inf or not np.isfinite(values).all():
            return None
        counts = c_ub.size, c_eq.size
        if self._counts is None:
            self._counts, self.first_f = counts, value
            self.equal = np.append(np.repeat([False, True], counts), self.equal)
        elif counts != self._counts:
            raise ValueError("the constraints must return as many values at every point")
        point = Point(x, values)
        self.f_is_zero &= value == 0
        if self.best is None or self.rank(point) < self.rank(self.best):
            self.best = point
        return point
