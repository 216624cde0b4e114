"""A problem's general constraints: checked as SciPy's objects, and split into a standard form."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

Vector = NDArray[np.float64]
Constraint: TypeAlias = LinearConstraint | NonlinearConstraint

_MAX_DENSE = 10**7


def checked(given: Any, n: int) -> list[Constraint]:
    """Take one of SciPy's objects or dicts, or a list of them."""
    several = isinstance(given, list | tuple)
    found = [_as_object(item) for item in (given if several else [given])]
    for constraint in found:
        if isinstance(constraint, LinearConstraint) and constraint.A.shape[1] != n:
            raise ValueError(f"a linear constraint has {constraint.A.shape[1]} columns, not {n}")
        lower, upper = (
            np.asarray(side, dtype=np.float64) for side in (constraint.lb, constraint.ub)
        )
        if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
            raise ValueError("a constraint's lower bound exceeds its upper bound, or one is NaN")
    return found


def _as_object(given: Any) -> Constraint:
    if isinstance(given, Mapping) and str(given.get("type")).lower() in ("eq", "ineq"):
        fun = partial(_with_arguments, given.get("fun"), tuple(given.get("args", ())))
        if callable(given.get("fun")):
            return NonlinearConstraint(fun, 0, 0 if given["type"].lower() == "eq" else np.inf)
    elif isinstance(given, LinearConstraint) or (
        isinstance(given, NonlinearConstraint) and callable(given.fun)
    ):
        return given
    raise ValueError(f"a constraint must be a LinearConstraint or NonlinearConstraint: {given!r}")


def _with_arguments(fun: Any, arguments: tuple[Any, ...], x: Vector) -> Any:
    return fun(x, *arguments)


def linear_constraint(A: Any, lower: Vector, upper: Vector) -> LinearConstraint:
    """From a sparse matrix, made dense unless it is large: not all of SciPy's solvers take one."""
    return LinearConstraint(A.toarray() if np.prod(A.shape) <= _MAX_DENSE else A, lower, upper)


def kind_of(constraints: Sequence[Constraint]) -> str:
    """The word for `ProblemRef.constraints`."""
    if any(isinstance(constraint, NonlinearConstraint) for constraint in constraints):
        return "nonlinear"
    return "linear" if constraints else ""


class _Sides:
    """Splits lower ≤ v ≤ upper into what should be ≤ 0 and what should be 0."""

    def __init__(self, lower: Any, upper: Any, count: int) -> None:
        try:
            sides = [np.broadcast_to(np.asarray(side, float), count) for side in (lower, upper)]
        except ValueError:
            raise ValueError(f"a constraint gave {count} values, but has other bounds") from None
        self.count, (lower, upper) = count, sides
        self.equal = np.flatnonzero(lower == upper)
        above = np.flatnonzero((lower < upper) & (upper < np.inf))
        below = np.flatnonzero((lower < upper) & (lower > -np.inf))
        self.unequal = np.append(above, below)
        self.signs = np.repeat([1.0, -1.0], [above.size, below.size])
        self.limits, self.targets = np.append(upper[above], -lower[below]), upper[self.equal]


class StandardForm:
    """A_ub x ≤ b_ub, A_eq x = b_eq, and with (c_ub, c_eq) = nonlinear(x), c_ub ≤ 0 and c_eq = 0."""

    def __init__(
        self, constraints: Sequence[Constraint], bounds: tuple[Vector, Vector] | None, n: int
    ) -> None:
        linear = [c for c in constraints if isinstance(c, LinearConstraint)]
        A = np.vstack(
            [np.empty((0, n)), *(c.A.toarray() if issparse(c.A) else c.A for c in linear)]
        )
        lower, upper = (
            np.concatenate([[], *(getattr(c, s) for c in linear)]) for s in ("lb", "ub")
        )
        sides = _Sides(lower, upper, len(A))
        self.A_ub, self.b_ub = sides.signs[:, None] * A[sides.unequal], sides.limits
        self.A_eq, self.b_eq = A[sides.equal], sides.targets
        self._bounds = bounds
        self._nonlinear = [c for c in constraints if isinstance(c, NonlinearConstraint)]
        self._sides: dict[int, _Sides] = {}  # a function's first call tells how many values it has

    def nonlinear(self, x: Vector) -> tuple[Vector, Vector]:
        c_ub, c_eq = [np.empty(0)], [np.empty(0)]
        for i, constraint in enumerate(self._nonlinear):
            values = np.asarray(constraint.fun(x.copy()), dtype=float).ravel()
            if i not in self._sides:
                self._sides[i] = _Sides(constraint.lb, constraint.ub, values.size)
            if values.size != (sides := self._sides[i]).count:
                raise ValueError(f"a constraint gave {values.size} values, and first {sides.count}")
            c_ub.append(sides.signs * values[sides.unequal] - sides.limits)
            c_eq.append(values[sides.equal] - sides.targets)
        return np.concatenate(c_ub), np.concatenate(c_eq)

    def violation(self, x: Vector, c_ub: Vector, c_eq: Vector) -> float:
        """The largest violation of a bound or a constraint; infinite if one has no value."""
        with np.errstate(all="ignore"):
            parts = [self.A_ub @ x - self.b_ub, abs(self.A_eq @ x - self.b_eq), c_ub, abs(c_eq)]
            if self._bounds is not None:
                parts += [self._bounds[0] - x, x - self._bounds[1]]
        worst = float(np.concatenate(parts).max(initial=0.0))
        return math.inf if math.isnan(worst) else worst


def around_functions(
    constraints: Sequence[Constraint], around: Callable[[Any], Any]
) -> list[Constraint]:
    """The same constraints, with `around(fun)` for each function."""
    return [
        NonlinearConstraint(around(c.fun), c.lb, c.ub) if isinstance(c, NonlinearConstraint) else c
        for c in constraints
    ]
