"""The one number by which points are compared within a descent (step 9)."""

import math
from typing import NamedTuple

import numpy as np

from fle.adaptive.evaluator import Evaluation
from fle.objective import Mask, Vector
from fle.quadratic_program import excess


class Merit(NamedTuple):
    """f + penalty × the length of the weighted violations; just f if there are no constraints."""

    is_equality: Mask
    weights: Vector  # turn each violation into about a distance, in units of the scale
    margins: Vector  # by which each inequality is tightened, for its noise
    multipliers: Vector  # of the latest step
    penalty: float

    @classmethod
    def unweighted(cls, is_equality: Mask) -> "Merit":
        zeros = np.zeros(is_equality.size)
        return cls(is_equality, np.ones(is_equality.size), zeros, zeros, 0.0)

    @property
    def has_constraints(self) -> bool:
        return self.weights.size > 0

    @property
    def is_active(self) -> Mask:
        return self.is_equality | (self.multipliers > 0)

    @property
    def has_active_constraints(self) -> bool:
        return self.weights.size > 0 and bool(self.is_active.any())

    def lagrangian(self, table: Vector) -> Vector:
        """Combine the columns of a table, one per output, as the Lagrangian does the outputs."""
        return table[:, 0] + table[:, 1:] @ self.multipliers if self.weights.size else table[:, 0]

    def __call__(self, evaluation: Evaluation) -> float:
        if not self.weights.size or evaluation.failed:
            return evaluation.f
        return evaluation.f + self.penalty * self.violation(evaluation.c)

    def of_rows(self, table: Vector) -> Vector:
        if not self.weights.size:
            return table[:, 0]
        violations = np.linalg.norm(self.weighted_excess(table[:, 1:]), axis=1)
        return np.where(table[:, 0] < math.inf, table[:, 0] + self.penalty * violations, math.inf)

    def violation(self, c: Vector) -> float:
        return math.hypot(*self.weighted_excess(c).tolist()) if c.size else 0.0

    def weighted_excess(self, c: Vector) -> Vector:
        return self.weights * excess(c + self.margins, self.is_equality)
