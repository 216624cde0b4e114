"""Inverse Hessian approximations."""

import math
from collections import deque

import numpy as np
from scipy.linalg.blas import dger

from fle.objective import Vector


def has_curvature(s: Vector, y: Vector, eps_c: float) -> bool:
    """The test in line 3 of Algorithm 5, and sᵀy > 0, which it lacks when s = 0."""
    sy = float(s.dot(y))  # on short vectors, .dot takes half the time of @
    return sy > 0 and eps_c * math.sqrt(s.dot(s)) * math.sqrt(y.dot(y)) <= sy < math.inf


class Bfgs:
    """The matrix H of (4.3), from H = I."""

    def __init__(self, n: int) -> None:
        self.H = np.eye(n, order="F")

    def scale(self, factor: float) -> None:
        self.H *= factor

    def update(self, s: Vector, y: Vector) -> None:
        """(4.3), multiplied out into H + s vᵀ + v sᵀ so that it costs O(n²)."""
        sy, Hy = s.dot(y), self.H.dot(y)
        v = ((1 + y.dot(Hy) / sy) / 2 * s - Hy) / sy
        dger(1.0, s, v, a=self.H, overwrite_a=True)
        dger(1.0, v, s, a=self.H, overwrite_a=True)

    def times(self, g: Vector) -> Vector:
        return self.H.dot(g)


class LimitedBfgs:
    """H as the newest pairs (s, y), applied by the two-loop recursion."""

    def __init__(self, memory: int) -> None:
        self._pairs: deque[tuple[Vector, Vector, float]] = deque(maxlen=memory)

    def scale(self, factor: float) -> None:
        """Every product is scaled by the newest pair already."""

    def update(self, s: Vector, y: Vector) -> None:
        self._pairs.append((s, y, float(s @ y)))

    def times(self, g: Vector) -> Vector:
        q, coefficients = g.copy(), []
        for s, y, sy in reversed(self._pairs):
            coefficients.append(s @ q / sy)
            q -= coefficients[-1] * y
        if self._pairs:
            _, y, sy = self._pairs[-1]
            q *= sy / (y @ y)
        for (s, y, sy), a in zip(self._pairs, reversed(coefficients), strict=True):
            q += (a - y @ q / sy) * s
        return q
