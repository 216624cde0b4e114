"""Fits quadratic models to the values at scattered points."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr_multiply, solve_triangular

from fle.adaptive import tuning
from fle.adaptive.archive import Indices
from fle.objective import Vector


class Quadratics(NamedTuple):
    """One quadratic per output: values + gradients @ s + ½ sᵀ hessians s."""

    values: Vector
    gradients: Vector
    hessians: Vector

    @classmethod
    def linear(cls, values: Vector, gradients: Vector) -> "Quadratics":
        return cls(values, gradients, np.zeros((*gradients.shape, gradients.shape[1])))

    @classmethod
    def joined(cls, parts: Iterable["Quadratics"]) -> "Quadratics":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def __call__(self, steps: Vector) -> Vector:
        """The outputs at one step, or a row of them for each row of steps."""
        bends = np.einsum("...i,kij,...j->...k", steps, self.hessians, steps)
        return self.values + steps @ self.gradients.T + bends / 2

    def slopes(self, step: Vector) -> Vector:
        return self.gradients + self.hessians @ step


def coefficient_count(n: int) -> int:
    return n + _pairs(n)[0].size


class Regression:
    """Step 21: weighted least squares, which prefers little curvature where the data say nothing.

    The `steps` lead from the centre to the points, and `errors` say by how much a quadratic may
    miss each value, if its second derivatives are about 1. The same weights serve every output.
    """

    def __init__(self, steps: Vector, errors: Vector, slope: float, error_at_centre: float) -> None:
        """`slope` is the size that the first derivatives may have."""
        count, self._n = steps.shape
        self._rows, self._columns = rows, columns = _pairs(self._n)
        # These factors make the sum of the squared coefficients the Frobenius norm of the Hessian.
        self._factors = np.where(rows == columns, 1 / 2, math.sqrt(1 / 2))
        products = steps[:, rows] * steps[:, columns] * self._factors
        terms = np.column_stack([np.full(count, error_at_centre), slope * steps, products])
        self._sizes, size = (error_at_centre, slope), terms.shape[1]
        weighted = np.vstack([terms / errors[:, None], np.eye(size)])
        weights = np.eye(count, count + size) / errors[:, None]
        rotated, triangle = qr_multiply(weighted, weights)
        self._operator = solve_triangular(triangle, rotated.T, check_finite=False)

    def gradients(self, changes: Vector) -> Vector:
        """Take the changes from the centre, a column per output, and return a row per output."""
        return changes.T @ (self._sizes[1] * self._operator[1 : self._n + 1].T)

    def offsets(self, changes: Vector) -> Vector:
        """By how much the models differ from the values at the centre; 0 if those are exact."""
        return self._sizes[0] * self._operator[0] @ changes

    def hessians(self, changes: Vector) -> Vector:
        entries = (self._operator[self._n + 1 :] @ changes).T * self._factors
        halves = np.zeros((changes.shape[1], self._n, self._n))
        halves[:, self._rows, self._columns] = entries
        return halves + halves.swapaxes(1, 2)


def _pairs(n: int) -> tuple[Indices, ...]:
    """The entries of a Hessian that are fitted: all or, with many variables, the diagonal."""
    return np.triu_indices(n) if n <= tuning.LARGEST_MODEL_N else np.diag_indices(n)
