"""The quasi-Newton matrix for the Lagrangian, which is just f while no constraint is active."""

import math

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.vectors import solve_linear
from fle.objective import Mask, Vector


class Hessian:
    """Step 7: the matrix B, kept as a factor J of its inverse, B⁻¹ = JᵀJ.

    The rows of J are conjugate directions along which the model has unit curvature. So one
    difference interval suits them all, and the Newton step is -JᵀJg.
    """

    def __init__(self, sizes: Vector, curvatures: Vector) -> None:
        """Begin with a diagonal matrix. The curvatures are in units of the sizes."""
        self.J = np.diag(sizes / np.sqrt(curvatures))

    def update(
        self, step: Vector, gradient_change: Vector, errors: Vector, *, damped: bool
    ) -> None:
        """The BFGS update, unless the errors of the differences could explain the change.

        `errors` are those of the slopes along the rows of J. A Lagrangian may curve downward, so
        under active constraints such an update is `damped` as by Powell, and not skipped.
        """
        s = solve_linear(self.J.T, step)  # in the coordinates of the rows, B is the identity
        if s is None:
            return
        y = self.J.dot(gradient_change)
        sy, ss = float(s.dot(y)), float(s.dot(s))
        doubt = tuning.SIGNIFICANT_CURVATURE * math.hypot(*(s * errors).tolist())
        if not (doubt < (max(abs(sy), ss) if damped else sy) and abs(sy) < math.inf and ss > 0):
            return
        if 0 < sy < ss:  # BFGS is slow to lower B, so all of B shrinks if f is flatter than it
            growth = math.sqrt(min(ss / sy, tuning.LARGEST_SELF_SCALING))
            self.J, s, y, ss = growth * self.J, s / growth, growth * y, ss / growth**2
        if damped and sy < (least := tuning.POWELL_DAMPING * ss):
            y, sy = y + (least - sy) / (ss - sy) * (s - y), least
        self.J = self.J + (s * math.sqrt(sy / ss) - y)[:, None] * (s.dot(self.J) / sy)

    def rescale(self, curvatures: Vector, axes: Mask) -> Vector:
        """Match curvatures that were measured in units of the model's, and return the factors.

        The first ones were measured along the `axes`, and the others along the later rows of J.
        """
        factors = np.clip(curvatures, *tuning.RESCALING_LIMITS) ** -0.5
        count = np.count_nonzero(axes)
        self.J = np.concatenate([self.J[:count], self.J[count:] * factors[count:, None]])
        self.J[:, axes] *= factors[:count]
        return factors

    def keep_curvature_above(self, least: float, scale: Vector) -> None:
        """Raise the eigenvalues of B, in units of `scale`, to at least `least`."""
        relative = self.J / scale
        if least > 0 and 1 / least < np.vdot(relative, relative) < math.inf:
            U, sigma, V = np.linalg.svd(relative)
            self.J = U * np.minimum(sigma, least**-0.5) @ V * scale

    def axis_lengths(self, axes: Mask) -> Vector:
        """The distance along each of these axes over which the model has unit curvature."""
        coordinates = solve_linear(self.J.T, np.eye(len(self.J))[:, axes])
        if coordinates is None:
            return np.abs(self.J[:, axes]).max(axis=0)
        return 1 / np.hypot.reduce(coordinates, axis=0, initial=0)

    def align_with(self, axes: Mask) -> None:
        """Take other rows for the same B, of which only the first few change these variables."""
        self.J = np.linalg.qr(self.J[:, axes], mode="complete")[0].T @ self.J
        self.J[np.count_nonzero(axes) :, axes] = 0.0

    def rotate(self, rng: np.random.Generator) -> None:
        """Take other rows for the same B, at random."""
        self.J = np.linalg.qr(rng.standard_normal(self.J.shape))[0] @ self.J
