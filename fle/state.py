"""What the two kinds of step share."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fle.objective import Objective, Vector
from fle.region import Region


@dataclass
class State:
    """The iterate and the step size. A step is a function `step(state) -> success`.

    A step calls `evaluate`, and sets `x` and `fx` if it succeeds. A Low-Eval step also updates
    `alpha`. A failed Full-Eval step sets `nb`, the number of Low-Eval failures to allow.
    `f`, `region` and the flags are for the package's own steps.
    """

    x: Vector
    alpha: float
    rng: np.random.Generator
    f: Objective
    region: Region
    fx: float = math.inf
    nb: int = 0
    noisy: bool = False  # one point has given two values
    stationary: bool = False  # the gradient is below gtol
    checked: bool = False  # a check decides whether that ends the run

    def evaluate(self, x: Vector) -> float:
        """Return f(x); +inf if that is not finite or, at no cost, if x is infeasible."""
        x = np.asarray(x, dtype=float)
        return self.f(x) if self.region.contains(x) else math.inf


Step = Callable[[State], bool]
