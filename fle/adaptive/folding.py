"""Unconstrained variables for a problem with bounds.

Space is folded into the box: the map is linear inside, and turns back along a parabola at each
bound. A minimizer on a bound thus becomes a smooth, unconstrained one.
"""

import numpy as np

from fle.objective import Objective, Vector
from fle.region import Box

_MARGIN = 0.05  # half the length of a parabola, relative to the variable's size


def typical_sizes(x: Vector) -> Vector:
    """|x|, except that an entry at zero says nothing of its scale."""
    sizes = np.abs(x)
    largest = sizes.max() or 1.0
    return np.where(sizes > 1e-6 * largest, sizes, largest)


class Folded:
    """f as a function of the unconstrained variables u, with `start` for x0."""

    def __init__(self, f: Objective, x0: Vector, box: Box) -> None:
        self._f, self._x0, self._box = f, x0, box
        self._free = free = box.lower < box.upper
        x, lower, upper = x0[free], box.lower[free], box.upper[free]
        self.sizes = np.minimum(typical_sizes(x), upper - lower)
        self._origin = np.where(upper - lower < np.abs(x), lower, 0.0)
        self._margin = w = _MARGIN * self.sizes
        self._low, self._high = lower - self._origin - w, upper - self._origin + w

        def unbend(distance: Vector) -> Vector:
            """The distance from the fold; not 0, since the gradient vanishes there."""
            return np.where(
                distance < w, np.maximum(2 * np.sqrt(w * distance), w / 4), distance + w
            )

        u = np.where(x - lower < w, self._low + unbend(x - lower), x - self._origin)
        self.start = np.where(upper - x < w, self._high - unbend(upper - x), u)

    def __call__(self, u: Vector) -> float:
        return self._f(self._point(u))

    def many(self, points: Vector) -> list[float]:
        return self._f.many(map(self._point, points))

    def _point(self, u: Vector) -> Vector:
        low, high, w = self._low, self._high, self._margin
        span = high - low
        outside = ((u < low) | (u > high)) & np.isfinite(span)
        u = np.where(outside, low + (u - low) % (2 * span), u)
        u = np.where(u < low, 2 * low - u, np.where(u > high, 2 * high - u, u))
        z = np.where(u - low < 2 * w, low + w + (u - low) ** 2 / (4 * w), u)
        z = np.where(high - u < 2 * w, high - w - (high - u) ** 2 / (4 * w), z)
        x = self._x0.copy()
        x[self._free] = self._origin + z
        return self._box.project(x)
