"""The objective as a function of unconstrained variables."""

from collections.abc import Iterable

import numpy as np

from fle.objective import Objective, Vector
from fle.region import Box, Region

_MARGIN = 0.05  # half the length of a parabola, relative to the variable's size


def unconstrained(f: Objective, x0: Vector, region: Region, sizes: Vector) -> "View":
    if isinstance(region, Box):
        return Folded(f, x0, sizes, region)
    return View(f, x0, sizes) if region.is_box else Projected(f, x0, sizes, region)


class View:
    """f as a function of variables u, which `point` maps to x. Here the two are the same."""

    def __init__(self, f: Objective, x0: Vector, sizes: Vector) -> None:
        self.gate, self.start, self.sizes = f, x0, sizes
        self.indices = np.arange(x0.size)  # of u in x
        self.widths = np.full(x0.size, np.inf)

    def __call__(self, u: Vector) -> float:
        return self.gate(self.point(u))

    def many(self, points: Iterable[Vector]) -> list[float]:
        return self.gate.many(map(self.point, points))

    def point(self, u: Vector) -> Vector:
        return u

    def can_move(self, u: Vector, i: int, step: float) -> bool:
        """Tell whether the constraints let such a step in uᵢ change xᵢ."""
        return True


class Projected(View):
    """f at the nearest feasible point, for the check under linear constraints."""

    def __init__(self, f: Objective, x0: Vector, sizes: Vector, region: Region) -> None:
        super().__init__(f, x0, sizes)
        self._region = region

    def point(self, u: Vector) -> Vector:
        x = self._region.project(u)
        return x if self._region.contains(x) else self.start

    def can_move(self, u: Vector, i: int, step: float) -> bool:
        change = step * (self.indices == i)
        return bool(self.point(u + change)[i] - self.point(u - change)[i] > step / 2)


class Folded(View):
    """Space folded into the box: the map is linear inside, and turns back along a parabola at each
    bound. A minimizer on a bound thus becomes a smooth, unconstrained one.
    """

    def __init__(self, f: Objective, x0: Vector, sizes: Vector, box: Box) -> None:
        super().__init__(f, x0, sizes)
        self._x0, self._box = x0, box
        self.indices = free = np.flatnonzero(box.lower < box.upper)
        x, lower, upper = x0[free], box.lower[free], box.upper[free]
        self.widths = upper - lower
        self.sizes = np.minimum(sizes[free], self.widths)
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

    def point(self, u: Vector) -> Vector:
        low, high, w = self._low, self._high, self._margin
        span = high - low
        outside = ((u < low) | (u > high)) & np.isfinite(span)
        u = np.where(outside, low + (u - low) % (2 * span), u)
        u = np.where(u < low, 2 * low - u, np.where(u > high, 2 * high - u, u))
        z = np.where(u - low < 2 * w, low + w + (u - low) ** 2 / (4 * w), u)
        z = np.where(high - u < 2 * w, high - w - (high - u) ** 2 / (4 * w), z)
        x = self._x0.copy()
        x[self.indices] = self._origin + z
        return self._box.project(np.nan_to_num(x))
