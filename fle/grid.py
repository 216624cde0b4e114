"""Reads `integrality` and `granularity`: the variables that take only multiples of a spacing."""

from fractions import Fraction
from typing import Any

import numpy as np

from fle.objective import Vector

# A number this close to a multiple, in units of the spacing, is one: 0.3 / 0.1 is not exactly 3.
_ROUNDING = 1e-9
_LARGEST_DENOMINATOR = 10**12  # a spacing with more digits is not taken for a fraction
_LARGEST_MULTIPLE = 2.0**52  # beyond it, floats skip whole numbers


class Grid:
    """Variable i takes the values k × spacings[i] for whole k, or any value if its spacing is 0."""

    def __init__(self, spacings: Vector) -> None:
        self.is_discrete = spacings > 0
        self.spacings = np.where(self.is_discrete, spacings, 1.0)
        # 3 × 1 / 10 is the float that a user writes as 0.3, and 3 × 0.1 is not.
        fractions = [_as_fraction(spacing) for spacing in self.spacings.tolist()]
        self._numerators, self._denominators = np.array(fractions, dtype=float).T

    def values(self, multiples: Vector) -> Vector:
        return multiples * self._numerators / self._denominators + 0.0  # never -0.0

    def multiples(self, x: Vector) -> Vector:
        """x / spacings, where a value that is on the grid but for rounding gives a whole number."""
        multiples = x / self.spacings
        nearest = np.rint(multiples)
        with np.errstate(invalid="ignore"):  # an infinite bound
            is_close = np.abs(multiples - nearest) <= _ROUNDING + 2 * np.spacing(np.abs(nearest))
        return np.where(self.is_discrete & is_close, nearest, multiples)

    def range_within(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
        """The first and the last multiple between the bounds, for each discrete variable."""
        first = np.maximum(np.ceil(self.multiples(lower)), -_LARGEST_MULTIPLE)
        last = np.minimum(np.floor(self.multiples(upper)), _LARGEST_MULTIPLE)
        for i in np.flatnonzero(self.is_discrete & (first > last)):
            spacing = self.spacings[i]
            what = "a whole number" if spacing == 1 else f"a multiple of {spacing:g}"
            raise ValueError(
                f"x[{i}] must be {what}, but none lies between its bounds {lower[i]} and {upper[i]}"
            )
        return np.where(lower > -np.inf, first, lower), np.where(upper < np.inf, last, upper)


def read_grid(integrality: Any, granularity: Any, x0: Vector) -> Grid | None:
    """Return None if all variables are continuous."""
    flags = _per_variable("integrality", integrality, x0.size, "True or False", "biuf")
    if not np.isin(flags, (0, 1)).all():
        raise ValueError(
            f"integrality must be True or False for each variable, not {integrality!r}; "
            "it is not a list of indices"
        )
    spacings = _per_variable("granularity", granularity, x0.size, "a number", "iuf")
    if not ((spacings >= 0) & (spacings < np.inf)).all():
        raise ValueError(
            "granularity must be positive and finite, or 0 for a continuous variable, "
            f"not {granularity!r}"
        )
    for i in np.flatnonzero(flags):
        numerator, denominator = _as_fraction(spacings.item(i) or 1.0)
        if 1 not in (numerator, denominator) or numerator % 1:
            raise ValueError(
                f"x[{i}] must be a whole number and a multiple of {spacings[i]:g}; "
                "give it only one of integrality and granularity"
            )
        spacings[i] = numerator
    for i in np.flatnonzero((spacings > 0) & (np.abs(x0) > _LARGEST_MULTIPLE * spacings)):
        raise ValueError(
            f"x0[{i}] = {x0[i]:g} is too large for floats to tell multiples of {spacings[i]:g} "
            "apart; make that variable continuous"
        )
    return Grid(spacings) if spacings.any() else None


def _per_variable(name: str, given: Any, n: int, what: str, dtype_kinds: str) -> Vector:
    try:
        values = np.broadcast_to(0 if given is None else given, n)
        if values.dtype.kind in dtype_kinds:
            return values.astype(float)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be {what} for each of the {n} variables, not {given!r}")


def _as_fraction(spacing: float) -> tuple[float, float]:
    fraction = Fraction(spacing).limit_denominator(_LARGEST_DENOMINATOR)
    is_exact = float(fraction) == spacing
    return (fraction.numerator, fraction.denominator) if is_exact else (spacing, 1)
