"""The one number by which steps under constraints are judged."""

import math
from typing import NamedTuple

import numpy as np

from fle.constrained.outputs import Outputs, Point
from fle.constrained.quadratic import Rows, excess
from fle.objective import Vector


class Merit(NamedTuple):
    """f + penalty × the length of the weighted violations. `margins` tighten the inequalities."""

    outputs: Outputs
    weights: Vector
    margins: Vector
    penalty: float

    def violation(self, c: Vector) -> float:
        return math.hypot(*(self.weights * excess(c + self.margins, self.outputs.equal)).tolist())

    def __call__(self, point: Point | None) -> float:
        return math.inf if point is None else point.f + self.penalty * self.violation(point.c)

    def many(self, points: Vector) -> Vector:
        """For a population. A point beyond the bounds stands for its mirror image."""
        return np.array([self(point) for point in self.outputs.many(self.outputs.mirror(points))])

    def rows(self, point: Point, G: Vector, scale: Vector) -> Rows:
        """The weighted constraints at `point`, with gradients G, for steps in units of `scale`."""
        outputs = self.outputs
        return Rows(
            self.weights * (point.c + self.margins),
            self.weights[:, None] * G[1:] * scale,
            outputs.equal,
            (outputs.lower - point.x) / scale,
            (outputs.upper - point.x) / scale,
        )
