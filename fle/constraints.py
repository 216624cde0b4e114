"""Reads bounds and constraints in the forms that SciPy's methods take."""

import difflib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from fle.objective import Mask, Outputs, Vector
from fle.quadratic_program import excess

# From x to the values that should be at most 0, and those that should be 0.
ConstraintFunction = Callable[[Vector], tuple[Vector, Vector]]

_DICT_KEYS = ("type", "fun", "args", "jac")


class LinearRows(NamedTuple):
    """Ax ≤ b, or Ax = b in the rows that are equalities."""

    A: Vector
    b: Vector
    is_equality: Mask
    keep_feasible: Mask

    @classmethod
    def between(cls, A: Vector, lower: Vector, upper: Vector, keep: Any = False) -> "LinearRows":
        """The rows of lower ≤ Ax ≤ upper. As in SciPy, `keep` has no effect on an equality."""
        above, below, equal = _finite_sides(lower, upper)
        rows = np.concatenate([np.flatnonzero(side) for side in (above, below, equal)])
        return cls(
            np.vstack([A[above], -A[below], A[equal]]),
            np.concatenate([upper[above], -lower[below], upper[equal]]),
            equal[rows],
            (np.asarray(keep, dtype=bool) & ~equal)[rows],
        )

    @classmethod
    def none(cls, n: int) -> "LinearRows":
        return cls.between(np.empty((0, n)), np.empty(0), np.empty(0))

    def joined(self, other: "LinearRows") -> "LinearRows":
        return LinearRows._make(map(np.concatenate, zip(self, other, strict=True)))

    def scaled(self, scales: Vector | None) -> "LinearRows":
        """The same constraints in the variables x / scales."""
        return self if scales is None else self._replace(A=self.A * scales)

    def violation(self, x: Vector) -> float:
        return float(np.abs(excess(self.A @ x - self.b, self.is_equality)).max(initial=0))


@dataclass(frozen=True)
class Nonlinear:
    """lower ≤ fun(x, *args) ≤ upper, as a `ConstraintFunction`. `name` is for messages."""

    name: str
    fun: Callable[..., Any]
    args: tuple[Any, ...]
    lower: Vector
    upper: Vector

    def __call__(self, x: Vector) -> tuple[Vector, Vector]:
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
        return self.against_limits(values)

    def against_limits(self, values: Vector) -> tuple[Vector, Vector]:
        values, lower, upper = np.broadcast_arrays(values, self.lower, self.upper)
        above, below, equal = _finite_sides(lower, upper)
        return (
            np.append(values[above] - upper[above], lower[below] - values[below]),
            values[equal] - lower[equal],
        )


class Constraints(NamedTuple):
    linear: LinearRows
    nonlinear: list[Nonlinear]
    given: bool  # the caller passed some, though they may all be without finite sides


def call_together(
    fun: Callable[[Vector], Any], functions: Sequence[ConstraintFunction], x: Vector
) -> Outputs:
    """Call f first, so that a simulation can keep its other outputs for the constraints."""
    value = fun(x.copy())
    inequalities, equalities = zip(*(function(x) for function in functions), strict=True)
    f, residuals = (value.f, value.residuals) if type(value) is Outputs else (value, None)
    return Outputs(f, np.concatenate(inequalities), np.concatenate(equalities), residuals)


def read_bounds(bounds: Any, n: int) -> tuple[Vector, Vector] | None:
    """Take `Bounds`, or one (lower, upper) pair per variable. Return None if nothing is bounded."""
    if bounds is None:
        return None
    try:
        if isinstance(bounds, Bounds):
            bounds = zip(
                *(np.broadcast_to(side, n) for side in (bounds.lb, bounds.ub)), strict=True
            )
        pairs = [(_limit(low, -np.inf), _limit(high, np.inf)) for low, high in bounds]
        if not pairs:
            return None
        lower, upper = np.broadcast_to(np.array(pairs), (n, 2)).T.copy()
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be a Bounds object or {n} (lower, upper) pairs, one per variable"
        ) from None
    _check_sides("bound", lower, upper)
    return (lower, upper) if np.isfinite([lower, upper]).any() else None


def read_constraints(constraints: Any, n: int) -> Constraints:
    """Take one of SciPy's constraints, or any iterable of them."""
    if constraints is None:
        constraints = []
    elif isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        constraints = [constraints]
    linear, nonlinear, given = LinearRows.none(n), [], False
    for number, constraint in enumerate(constraints):
        name, given = f"constraint {number}", True
        if isinstance(constraint, LinearConstraint):
            linear = linear.joined(_from_linear(name, constraint, n))
        elif isinstance(constraint, NonlinearConstraint):
            nonlinear.append(_from_nonlinear(name, constraint))
        elif isinstance(constraint, Mapping):
            nonlinear.append(_from_dict(name, constraint))
        else:
            raise ValueError(
                f"{name} must be a LinearConstraint, a NonlinearConstraint, or a dict with 'type' "
                f"and 'fun', not a {type(constraint).__name__}"
            )
    return Constraints(linear, nonlinear, given)


def _from_linear(name: str, constraint: LinearConstraint, n: int) -> LinearRows:
    A = np.array(constraint.A.toarray() if issparse(constraint.A) else constraint.A, float, ndmin=2)
    if A.shape[1] != n or not np.isfinite(A).all():
        raise ValueError(f"{name} needs a finite matrix with {n} columns, like x0")
    lower, upper = (
        np.broadcast_to(side, len(A)).astype(float) for side in (constraint.lb, constraint.ub)
    )
    _check_sides(f"{name}, row", lower, upper)
    return LinearRows.between(A, lower, upper, constraint.keep_feasible)


def _from_nonlinear(name: str, constraint: NonlinearConstraint) -> Nonlinear:
    checked = _checked(name, constraint.fun, (), constraint.lb, constraint.ub)
    if np.any(np.logical_and(constraint.keep_feasible, checked.lower < checked.upper)):
        raise ValueError(
            f"{name} has keep_feasible, but a nonlinear constraint is known to hold only after it "
            "is evaluated; leave keep_feasible out, and let fun return NaN where it has no value"
        )
    return checked


def _from_dict(name: str, constraint: Mapping[str, Any]) -> Nonlinear:
    # SciPy ignores other keys, such as a name. One that is a misspelt key must not be ignored.
    absent = [key for key in _DICT_KEYS if key not in constraint]
    for key in constraint:
        if key not in _DICT_KEYS and (close := difflib.get_close_matches(str(key).lower(), absent)):
            raise ValueError(f"unknown key of {name}: {key!r}; did you mean {close[0]!r}?")
    if (kind := str(constraint.get("type")).lower()) not in ("eq", "ineq"):
        raise ValueError(
            f"{name} needs the type 'eq', for fun(x) = 0, or 'ineq', for fun(x) ≥ 0, "
            f"not {constraint.get('type')!r}"
        )
    args = constraint.get("args", ())
    args = tuple(args) if np.iterable(args) and not isinstance(args, str | Mapping) else (args,)
    return _checked(name, constraint.get("fun"), args, 0.0, 0.0 if kind == "eq" else np.inf)


def _checked(name: str, fun: Any, args: tuple[Any, ...], lb: Any, ub: Any) -> Nonlinear:
    if not callable(fun):
        raise TypeError(f"the fun of {name} must be a function, not {fun!r}")
    lower, upper = _real_numbers(lb), _real_numbers(ub)
    if lower is None or upper is None or len({lower.size, upper.size} - {1}) > 1:
        raise ValueError(f"lb and ub of {name} must be numbers, or two vectors of one length")
    lower, upper = np.broadcast_arrays(lower, upper)
    _check_sides(f"{name}, entry", lower, upper)
    return Nonlinear(name, fun, args, lower, upper)


def _limit(given: Any, if_none: float) -> float:
    """One side of a bound: a number, an array that holds one, or None."""
    side = given.item() if isinstance(given, np.ndarray) else given
    return if_none if side is None else float(side)


def _finite_sides(lower: Vector, upper: Vector) -> tuple[Mask, Mask, Mask]:
    """Tell which entries have an upper limit, which a lower one, and which are equalities."""
    equal = lower == upper
    return ~equal & (upper < np.inf), ~equal & (lower > -np.inf), equal


def _check_sides(what: str, lower: Vector, upper: Vector) -> None:
    possible = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not possible.all():
        i = np.argmin(possible)
        raise ValueError(f"the feasible set is empty: {what} {i} is [{lower[i]}, {upper[i]}]")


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
