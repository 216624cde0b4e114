"""Reads bounds and linear constraints in the forms that SciPy takes."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import issparse

from fle.objective import Vector
from fle.polyhedron import Polyhedron
from fle.region import Box, Region


def read_bounds(bounds: Any, n: int) -> tuple[Vector, Vector] | None:
    """Take `Bounds`, or one (lower, upper) pair per variable. Return None if nothing is bounded."""
    if bounds is None:
        return None
    try:
        if isinstance(bounds, Bounds):
            lower, upper = (np.array(np.broadcast_to(b, n), float) for b in (bounds.lb, bounds.ub))
        else:
            pairs = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in bounds]
            lower, upper = np.broadcast_to(np.array(pairs, dtype=float), (n, 2)).T.copy()
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a Bounds object or {n} (lower, upper) pairs, one per variable"
        ) from None
    check_sides("bound", lower, upper)
    return (lower, upper) if np.isfinite([lower, upper]).any() else None


def feasible_region(bounds: Any, constraints: Any, x0: Vector) -> tuple[Region, Vector]:
    """Return the feasible set, and the point of it that is nearest to x0."""
    n = x0.size
    sides = read_bounds(bounds, n)
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    if not constraints:
        region = Region() if sides is None else Box(*sides)
        return region, region.project(x0)

    A, lower, upper = map(
        np.concatenate, zip(*(linear_rows(c, n) for c in constraints), strict=True)
    )
    check_sides("linear constraint", lower, upper)
    box = Box(*(sides or (np.full(n, -np.inf), np.full(n, np.inf))))
    region = Polyhedron(A, lower, upper, box)
    if not region.contains(start := region.project(x0)):
        raise ValueError("the feasible set is empty: no point meets all bounds and constraints")
    return region, start


def linear_rows(constraint: Any, n: int) -> tuple[Vector, Vector, Vector]:
    if not isinstance(constraint, LinearConstraint):
        raise ValueError(
            f"a constraint must be one of SciPy's (a LinearConstraint, a NonlinearConstraint or a "
            f"dict), not a {type(constraint).__name__}"
        )
    A = np.array(constraint.A.toarray() if issparse(constraint.A) else constraint.A, float, ndmin=2)
    if A.shape[1] != n or not np.isfinite(A).all():
        raise ValueError(f"a linear constraint needs a finite matrix with {n} columns, like x0")
    lower, upper = (
        np.broadcast_to(b, len(A)).astype(float) for b in (constraint.lb, constraint.ub)
    )
    return A, lower, upper


def check_sides(what: str, lower: Vector, upper: Vector) -> None:
    possible = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not possible.all():
        i = np.argmin(possible)
        raise ValueError(f"the feasible set is empty: {what} {i} is [{lower[i]}, {upper[i]}]")
