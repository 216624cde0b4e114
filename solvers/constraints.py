"""A problem's general constraints, as a solver sees them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fle.objective import Vector

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint, NonlinearConstraint


@dataclass(frozen=True)
class Constraints:
    """A_ub x ≤ b_ub, A_eq x = b_eq, and with (c_ub, c_eq) = nonlinear(x), c_ub ≤ 0 and c_eq = 0.

    The matrices are free. `nonlinear(x)` and `task.f(x)` together cost one evaluation, in either
    order, and either may raise `Stop`. Its values may be NaN or infinite.
    """

    A_ub: Vector
    b_ub: Vector
    A_eq: Vector
    b_eq: Vector
    m_ub: int
    m_eq: int
    nonlinear: Callable[[Vector], tuple[Vector, Vector]]

    @property
    def counts(self) -> tuple[int, int]:
        """How many inequalities and equalities `values` gives."""
        return self.b_ub.size + self.m_ub, self.b_eq.size + self.m_eq

    def values(self, x: Vector) -> tuple[Vector, Vector]:
        """All that should be ≤ 0 and all that should be 0, the linear ones first."""
        c_ub, c_eq = self.nonlinear(x) if self.m_ub or self.m_eq else (np.empty(0), np.empty(0))
        return np.append(self.A_ub @ x - self.b_ub, c_ub), np.append(
            self.A_eq @ x - self.b_eq, c_eq
        )

    def c_ub(self, x: Vector) -> Vector:
        return self.nonlinear(x)[0] if self.m_ub else np.empty(0)

    def c_eq(self, x: Vector) -> Vector:
        return self.nonlinear(x)[1] if self.m_eq else np.empty(0)

    def for_scipy(self) -> "list[LinearConstraint | NonlinearConstraint]":
        """Equalities and inequalities apart, as SciPy's solvers prefer them."""
        from scipy.optimize import LinearConstraint, NonlinearConstraint  # see `solvers.plain`

        candidates = (
            (self.b_ub.size, lambda: LinearConstraint(self.A_ub.copy(), -np.inf, self.b_ub)),
            (self.b_eq.size, lambda: LinearConstraint(self.A_eq.copy(), self.b_eq, self.b_eq)),
            (self.m_ub, lambda: NonlinearConstraint(self.c_ub, -np.inf, np.zeros(self.m_ub))),
            (self.m_eq, lambda: NonlinearConstraint(self.c_eq, *np.zeros((2, self.m_eq)))),
        )
        return [make() for count, make in candidates if count]  # type: ignore[no-untyped-call]

    def restricted(
        self, x0: Vector, free: NDArray[np.bool_], whole: Callable[[Vector], Vector]
    ) -> "Constraints":
        """Over the free variables z, where `whole(z)` is the point with the others as in x0."""
        fixed = np.where(free, 0.0, x0)
        return Constraints(
            self.A_ub[:, free],
            self.b_ub - self.A_ub @ fixed,
            self.A_eq[:, free],
            self.b_eq - self.A_eq @ fixed,
            self.m_ub,
            self.m_eq,
            lambda z: self.nonlinear(whole(z)),
        )

    def stretched(
        self, origin: Vector, unit: Vector, original: Callable[[Vector], Vector]
    ) -> "Constraints":
        """Over z, where `original(z)` is origin + unit z."""
        return replace(
            self,
            A_ub=self.A_ub * unit,
            b_ub=self.b_ub - self.A_ub @ origin,
            A_eq=self.A_eq * unit,
            b_eq=self.b_eq - self.A_eq @ origin,
            nonlinear=lambda z: self.nonlinear(original(z)),
        )
