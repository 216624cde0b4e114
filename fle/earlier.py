"""Reads `evaluated`: the points and values that the caller has from before the run."""

from typing import Any, NamedTuple

import numpy as np

from fle.constraints import Constraints
from fle.objective import Outputs, Vector

_FORM = "evaluated must be (X, values) or, with nonlinear constraints, (X, values, C)"


class Earlier(NamedTuple):
    """A row of `points` for each entry of `outputs`."""

    points: Vector
    outputs: list[Outputs]


def read_earlier(evaluated: Any, n: int, constraints: Constraints) -> Earlier | None:
    """Return None if there are no points."""
    if evaluated is None:
        return None
    if not isinstance(evaluated, tuple | list) or len(evaluated) not in (2, 3):
        raise ValueError(_FORM)
    points, values = _numbers("X", evaluated[0]), _numbers("values", evaluated[1])
    if not points.size and not values.size:
        return None
    if points.ndim < 2 and (n == 1 or points.size == n):
        points = points.reshape(-1, n)
    if points.ndim != 2 or points.shape[1] != n:
        raise ValueError(
            f"X in evaluated must have a row per point and {n} columns, like x0, "
            f"but has the shape {points.shape}"
        )
    if not (is_finite := np.isfinite(points).all(axis=1)).all():
        raise ValueError(f"X in evaluated must be finite, but row {np.argmin(is_finite)} is not")
    if values.size != len(points) or values.size != len(np.atleast_1d(values)):
        raise ValueError(
            f"evaluated needs one value for each of its {len(points)} points, "
            f"but the values have the shape {values.shape}"
        )
    table = _constraint_table(
        evaluated[2] if len(evaluated) == 3 else None, len(points), constraints
    )
    rows = zip(values.ravel().tolist(), table, strict=True)
    return Earlier(points, [Outputs(f, *_split(row, constraints)) for f, row in rows])


def _constraint_table(given: Any, count: int, constraints: Constraints) -> Vector:
    table = np.empty((count, 0)) if given is None else _numbers("C", given)
    if table.ndim < 2 and table.size == count:
        table = table.reshape(count, 1)
    if table.ndim != 2 or len(table) != count:
        raise ValueError(
            f"C in evaluated must have a row for each of its {count} points, "
            f"but has the shape {table.shape}"
        )
    if bool(table.size) != bool(constraints.nonlinear):
        has = "has" if constraints.nonlinear else "has no"
        raise ValueError(f"{_FORM}, and this problem {has} nonlinear constraints")
    return table


def _split(row: Vector, constraints: Constraints) -> tuple[Vector, Vector]:
    """A row of C holds what the constraints' functions return, one after the other."""
    functions = constraints.nonlinear
    if not functions:
        return row, row
    # Limits that are single numbers do not tell how many values their function returns.
    counts = np.array([function.lower.size for function in functions])
    open_ended = np.flatnonzero(counts == 1)
    if open_ended.size == 1 and row.size > counts.sum():
        counts[open_ended] += row.size - counts.sum()
    if row.size != counts.sum():
        raise ValueError(
            f"C in evaluated has {row.size} columns, but the constraints have {counts.sum()} "
            "limits; it needs a column for each value that their functions return, and a function "
            "that returns several needs lb and ub of that length"
        )
    parts = zip(functions, np.split(row, np.cumsum(counts)[:-1]), strict=True)
    inequalities, equalities = zip(*(f.against_limits(part) for f, part in parts), strict=True)
    return np.concatenate(inequalities), np.concatenate(equalities)


def _numbers(name: str, given: Any) -> Vector:
    try:
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        return np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} in evaluated must be real numbers: {error}") from None
