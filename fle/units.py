"""The method's own variables z: x / x_scale or, on a grid, the number of its spacings."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fle.grid import Grid
from fle.objective import Vector
from fle.region import Box, Region


class Units:
    """`start` and `region` are in z, and `point` leads back to x = z × `scales`."""

    def __init__(
        self, x0: Vector, region: Region, scales: Vector | None, grid: Grid | None = None
    ) -> None:
        if grid is not None:
            scales = np.where(grid.is_discrete, grid.spacings, 1.0 if scales is None else scales)
        self._x0, self._original, self.scales, self._grid = x0, region, scales, grid
        self.start = self.variables(x0)
        self.region = region if scales is None else region.scaled(scales)
        if grid is not None:
            is_discrete, inside = grid.is_discrete, self.region.sides(x0.size)
            self.region = Box(
                *np.where(is_discrete, grid.range_within(*region.sides(x0.size)), inside)
            )
            self.start = self.region.clip(np.where(is_discrete, np.rint(self.start), self.start))

    def variables(self, x: Vector) -> Vector:
        """The z of a point, or of a row per point."""
        if self.scales is None:
            return x
        if self._grid is None:
            return x / self.scales
        return np.where(self._grid.is_discrete, self._grid.multiples(x), x / self.scales)

    def point(self, z: Vector) -> Vector:
        if self.scales is None:
            return z
        # Rounding must neither move the start nor cross a bound.
        with np.errstate(over="ignore"):
            x = np.where(z == self.start, self._x0, z * self.scales)
            if self._grid is not None:
                x = np.where(self._grid.is_discrete, self._grid.values(z), x)
        return self._original.clip(np.nan_to_num(x))

    def wrap(self, fun: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        return fun if self.scales is None else partial(self._call, fun)

    def _call(self, fun: Callable[[Vector], Any], z: Vector) -> Any:
        return fun(self.point(z))
