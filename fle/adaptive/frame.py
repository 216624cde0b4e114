"""The inverse Hessian as H = JᵀJ. Along the rows of J the model has unit curvature.

Gradients and steps are kept in the coordinates of those rows, where the Newton step is -g.
"""

import math

import numpy as np

from fle.objective import Vector

_MOST_SELF_SCALING = 10


class Frame:
    def __init__(self, sizes: Vector) -> None:
        self.J = np.diag(sizes)
        self.g = np.zeros(sizes.size)
        self.last: tuple[Vector, Vector] | None = None  # the step that led here, and g before it

    def lengths(self, scales: Vector) -> Vector:
        """The lengths of the rows, in units of each row of `scales`."""
        relative = self.J / scales[:, None]
        return np.sqrt(np.vecdot(relative, relative))

    def rescale(self, curvatures: Vector) -> Vector:
        """Give each row unit curvature, and return the factors."""
        factors = curvatures**-0.5
        self.J, self.g = self.J * factors[:, None], self.g * factors
        if self.last is not None:
            self.last = self.last[0] / factors, self.last[1] * factors
        return factors

    def update(self, errors: Vector) -> None:
        """BFGS, unless the errors in g could account for the curvature along the last step."""
        if self.last is None:
            return
        s, y = self.last[0], self.g - self.last[1]
        sy, ss, blur = float(s @ y), float(s @ s), s * errors
        if not 3 * math.hypot(*blur.tolist()) < sy < math.inf:
            return
        # BFGS is slow to enlarge H, so where f is flatter than the model, all of H grows.
        factor = math.sqrt(min(ss / sy, _MOST_SELF_SCALING)) if ss > sy else 1.0
        q = (s * math.sqrt(sy / ss) - y * factor) / sy
        self.J = factor * self.J + q[:, None] * (s @ self.J)
        self.g = factor * self.g + q * (s @ self.g)

    def rotate(self, rng: np.random.Generator) -> None:
        """Take other rows for the same H."""
        Q = np.linalg.qr(rng.standard_normal(self.J.shape))[0]
        self.J, self.g = Q @ self.J, Q @ self.g
        if self.last is not None:
            self.last = Q @ self.last[0], Q @ self.last[1]
