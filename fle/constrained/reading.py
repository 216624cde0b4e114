"""Reads general constraints in the forms that SciPy takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fle import checks
from fle.constraints import check_sides, linear_rows
from fle.objective import Vector


class Linear(NamedTuple):
    """A_ub x ≤ b_ub and A_eq x = b_eq."""

    A_ub: Vector
    b_ub: Vector
    A_eq: Vector
    b_eq: Vector


@dataclass(frozen=True)
class Nonlinear:
    """lower ≤ fun(x, *args) ≤ upper. `name` is for messages."""

    name: str
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    lower: Vector
    upper: Vector

    def __call__(self, x: Vector) -> tuple[Vector, Vector]:
        """The values that should be ≤ 0, and those that should be 0."""
        returned = self.fun(x.copy(), *self.args)
        values = _real_numbers(returned)
        if values is None:
            raise TypeError(f"{self.name} must return real numbers, but returned {returned!r}")
        if self.lower.size not in (1, values.size):
            if values.size != 1 or np.isfinite(values[0]):  # one NaN may stand for all
                raise ValueError(
                    f"{self.name} returned {values.size} values, "
                    f"but its lb and ub have {self.lower.size}"
                )
            values = np.full(self.lower.size, np.nan)
        values, lower, upper = np.broadcast_arrays(values, self.lower, self.upper)
        equal = lower == upper
        above, below = ~equal & (upper < np.inf), ~equal & (lower > -np.inf)
        return (
            np.append(values[above] - upper[above], lower[below] - values[below]),
            values[equal] - lower[equal],
        )


def listed(constraints: Any) -> list[Any]:
    if isinstance(constraints, list | tuple):
        return list(constraints)
    return [] if constraints is None else [constraints]


def is_nonlinear(constraint: Any) -> bool:
    return isinstance(constraint, NonlinearConstraint | Mapping)


def read(constraints: Any, n: int) -> tuple[Linear, list[Nonlinear]]:
    linear, nonlinear = [(np.empty((0, n)), np.empty(0), np.empty(0))], []
    for i, constraint in enumerate(listed(constraints)):
        name = f"constraint {i}"
        if np.any(getattr(constraint, "keep_feasible", False)):
            raise ValueError(
                f"{name} has keep_feasible, but variant 'adaptive' keeps only the bounds at every "
                "point; variant 'paper' keeps linear constraints too"
            )
        if isinstance(constraint, LinearConstraint):
            linear.append(linear_rows(constraint, n))
        elif isinstance(constraint, NonlinearConstraint):
            nonlinear.append(_checked(name, constraint.fun, (), constraint.lb, constraint.ub))
        elif isinstance(constraint, Mapping):
            nonlinear.append(_from_dict(name, constraint))
        else:
            raise ValueError(
                f"{name} must be a LinearConstraint, a NonlinearConstraint, or a dict with 'type' "
                f"and 'fun', not a {type(constraint).__name__}"
            )
    A, lower, upper = map(np.concatenate, zip(*linear, strict=True))
    check_sides("linear constraint", lower, upper)
    equal = lower == upper
    above, below = ~equal & (upper < np.inf), ~equal & (lower > -np.inf)
    A_ub, b_ub = np.vstack([A[above], -A[below]]), np.append(upper[above], -lower[below])
    return Linear(A_ub, b_ub, A[equal], lower[equal]), nonlinear


def _from_dict(name: str, constraint: Mapping[str, Any]) -> Nonlinear:
    for key in constraint:
        if key not in (keys := ("type", "fun", "args", "jac")):
            raise ValueError(checks.unknown(f"key of {name}:", str(key), keys))
    if (kind := str(constraint.get("type")).lower()) not in ("eq", "ineq"):
        raise ValueError(
            f"{name} needs the type 'eq', for fun(x) = 0, or 'ineq', for fun(x) ≥ 0, "
            f"not {constraint.get('type')!r}"
        )
    args = constraint.get("args", ())
    args = tuple(args) if isinstance(args, list | tuple) else (args,)
    return _checked(name, constraint.get("fun"), args, 0.0, 0.0 if kind == "eq" else np.inf)


def _checked(name: str, fun: Any, args: tuple[Any, ...], lb: Any, ub: Any) -> Nonlinear:
    if not callable(fun):
        raise TypeError(f"the fun of {name} must be a function, not {fun!r}")
    lower, upper = _real_numbers(lb), _real_numbers(ub)
    if lower is None or upper is None or len({lower.size, upper.size} - {1}) > 1:
        raise ValueError(f"lb and ub of {name} must be numbers, or two vectors of one length")
    lower, upper = np.broadcast_arrays(lower, upper)
    check_sides(f"{name}, entry", lower, upper)
    return Nonlinear(name, fun, args, lower, upper)


def _real_numbers(given: Any) -> Vector | None:
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(float), np.nan)
    try:
        array = np.asarray(given)
        if array.dtype.kind == "O":  # None would become NaN
            return np.array([float(item) for item in array.ravel()])
    except (TypeError, ValueError):
        return None
    # True would be read as 1, and so a test such as c(x) >= 0 as always met.
    return array.astype(float).ravel() if array.dtype.kind in "fiu" else None
