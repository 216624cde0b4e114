"""The residuals in a run: they come with an evaluation of f, and cost nothing more."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from fle.objective import Vector
from problems.instance import Instance


class LatestResiduals(threading.local):
    """`evaluate` is the meter's, and also keeps the residuals that go with the observed value.

    Each thread has its own, since another may evaluate before this one has read them.
    """

    def __init__(self, evaluate: Callable[[Vector], float], instance: Instance) -> None:
        self._evaluate, self._instance = evaluate, instance
        self.vector: Vector | None = None

    def evaluate(self, x: Vector) -> float:
        observed = self._evaluate(x)
        # A copy, since a user's function may fill the same array at every call.
        self.vector = np.array(self._instance.residuals(x, observed)).ravel()
        return observed

    def __call__(self) -> Vector:
        if self.vector is None:  # no point has been evaluated, so only their number is told
            return np.full(self._instance.residuals(self._instance.x0, math.nan).size, math.nan)
        return self.vector


class SharedCall:
    """A user's residuals from which f is computed too, so that one call gives both."""

    def __init__(self, residuals: Callable[[Vector], Any]) -> None:
        self._residuals = residuals
        self._latest: tuple[bytes, Any] | None = None

    def anew(self, x: Vector) -> Any:
        point = x.tobytes()  # before the call, which may change x
        self._latest = point, self._residuals(x)
        return self._latest[1]

    def __call__(self, x: Vector) -> Any:
        latest = self._latest
        return latest[1] if latest and latest[0] == x.tobytes() else self.anew(x)
