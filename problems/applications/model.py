"""A model as its author writes it, and the `Problem` that is made from it."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from problems.problem import Problem, Vector, as_point

Function = Callable[[Vector], Any]
Sides = tuple[float | None, float | None]

POSITIVE: Sides = (0, None)
FREE: Sides = (None, None)


@dataclass(frozen=True)
class Model:
    """Its functions may overflow, divide by zero or leave their domain: that gives inf or NaN.

    `inequalities(x)` should be at most 0, and `equalities(x)` should be 0.
    `simulation(x)` belongs to a model that can fail. It gives the value, continued beyond the edge,
    and margins that are negative where `fun` fails. It serves to find the best point; solvers
    never see it.
    `published` is the least value in the literature, to the digits that are usually quoted.
    """

    x0: Sequence[float]
    bounds: Sequence[Sides] | None = None
    _: KW_ONLY
    fun: Function | None = None
    residuals: Function | None = None
    inequalities: Function | None = None
    equalities: Function | None = None
    integrality: Sequence[bool] | None = None
    noise: str = "none"
    simulation: Function | None = None
    published: float | None = None

    def problem(self, name: str) -> Problem:
        value = self.fun and self._guarded(self.fun)
        constraints = [
            NonlinearConstraint(self._guarded(function), lower, 0)
            for function, lower in ((self.inequalities, -np.inf), (self.equalities, 0))
            if function is not None
        ]
        return Problem(
            name,
            None if value is None else lambda x: float(value(x)),
            self.x0,
            bounds=self.bounds,
            residuals=self.residuals and self._guarded(self.residuals),
            constraints=constraints,
            integrality=self.integrality,
        )

    def _guarded(self, function: Function) -> Callable[[Vector], Vector]:
        n, whole = len(self.x0), self.integrality
        shape = np.shape(function(np.array(self.x0, dtype=float)))

        def guarded(x: Vector) -> Vector:
            point = as_point(x, n)
            if whole is not None:  # half a pump or a third of a tooth has no value of its own
                point = np.where(whole, np.rint(point), point)
            try:
                with np.errstate(all="ignore"):
                    if np.isfinite(point).all():
                        return np.asarray(function(point), dtype=float)
            except (ArithmeticError, ValueError):  # Python's floats raise where NumPy's do not
                pass
            return np.full(shape, np.nan)

        return guarded
