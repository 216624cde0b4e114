"""`x_scale`: the method works in the variables z = x / x_scale."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fle.objective import Vector
from fle.region import Region


class Units:
    """`start` and `region` are in z, and `point` leads back to x."""

    def __init__(self, x0: Vector, region: Region, scales: Vector | None) -> None:
        self._x0, self._original, self._scales = x0, region, scales
        self.start = x0 if scales is None else x0 / scales
        self.region = region if scales is None else region.scaled(scales)

    def point(self, z: Vector) -> Vector:
        if self._scales is None:
            return z
        # Rounding must neither move the start nor cross a bound.
        with np.errstate(over="ignore"):
            x = np.where(z == self.start, self._x0, z * self._scales)
        return self._original.clip(np.nan_to_num(x))

    def wrap(self, fun: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
        return fun if self._scales is None else partial(self._call, fun)

    def _call(self, fun: Callable[[Vector], Any], z: Vector) -> Any:
        return fun(self.point(z))
