"""A test problem, and a light reference from which a worker can build it."""

import difflib
import os
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds

from problems.constraints import StandardForm, checked

Vector = NDArray[np.float64]


class Problem:
    """Minimize the noise-free function `fun` from `x0`.

    `bounds` is given as in SciPy, as `Bounds` or a pair per variable, and kept as `Bounds`.
    `residuals(x)` is a vector whose squares sum to `fun(x)`; given it, `fun` may be None.
    `constraints` are SciPy's LinearConstraint and NonlinearConstraint, and are kept as a list.
    `depends` names files, or patterns, whose change makes stored runs of the problem stale.
    """

    def __init__(
        self,
        name: str,
        fun: Callable[[Vector], float] | None,
        x0: ArrayLike,
        *,
        bounds: Any = None,
        residuals: Callable[[Vector], Vector] | None = None,
        constraints: Any = (),
        depends: Iterable[str | os.PathLike[str]] | str | os.PathLike[str] = (),
    ) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"a problem's name must be text, not {name!r}")
        if fun is None and residuals is not None:
            fun = _SumOfSquares(residuals)
        if not callable(fun):
            raise ValueError(f"problem {name!r}: fun must be a function, not {fun!r}")
        self.name = name
        self.fun = fun
        self.residuals = residuals
        try:
            paths = [depends] if isinstance(depends, str | os.PathLike) else depends
            self.depends = tuple(map(os.fsdecode, paths))
        except TypeError:
            raise ValueError(
                f"problem {name!r}: depends must name files, not {depends!r}"
            ) from None
        self.x0: Vector = np.array(x0, dtype=float, ndmin=1)
        if self.x0.ndim != 1 or not self.x0.size or not np.isfinite(self.x0).all():
            raise ValueError(f"problem {name!r}: x0 must be a vector of finite numbers")
        self.bounds = None if bounds is None else self._checked(bounds)
        try:
            self.constraints = checked(() if constraints is None else constraints, self.n)
        except ValueError as error:
            raise ValueError(f"problem {name!r}: {error}") from None

    @property
    def n(self) -> int:
        return self.x0.size

    def violation(self, x: ArrayLike) -> float:
        """The largest violation of a bound or a constraint at x, and 0 if there is none."""
        form, point = self._form, as_point(x, self.n)
        return form.violation(point, *form.nonlinear(point))

    @cached_property
    def _form(self) -> StandardForm:
        sides = self.bounds and (self.bounds.lb, self.bounds.ub)
        return StandardForm(self.constraints, sides, self.n)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, n={self.n})"

    def _checked(self, bounds: Any) -> Bounds | None:
        try:
            pairs = (
                np.column_stack([bounds.lb, bounds.ub]) if isinstance(bounds, Bounds) else bounds
            )
            lower, upper = np.broadcast_to(np.array(pairs, dtype=float), (self.n, 2)).T
        except (TypeError, ValueError):
            raise ValueError(
                f"problem {self.name!r}: bounds must be a Bounds or {self.n} (lower, upper) pairs"
            ) from None
        lower = np.where(np.isnan(lower), -np.inf, lower)
        upper = np.where(np.isnan(upper), np.inf, upper)
        if (lower > upper).any():
            raise ValueError(f"problem {self.name!r}: a lower bound exceeds its upper bound")
        return Bounds(lower, upper) if np.isfinite([lower, upper]).any() else None


@dataclass(frozen=True)
class _SumOfSquares:
    residuals: Callable[[Vector], Vector]

    def __call__(self, x: Vector) -> float:
        with np.errstate(all="ignore"):
            return float(np.sum(np.square(self.residuals(x))))


@dataclass(frozen=True)
class ProblemRef:
    """What a plan needs to know of a problem. `definition` changes whenever its values may."""

    name: str
    n: int
    definition: str
    load: Callable[[], Problem] = field(compare=False)
    _: KW_ONLY
    backend: str
    bounded: bool = False
    has_residuals: bool = False
    constraints: str = ""  # or "linear", "nonlinear", or "equations" if there is no objective


def as_point(x: ArrayLike, n: int) -> Vector:
    """Check the length of x, since compiled code would read past its end."""
    point = np.ascontiguousarray(x, dtype=float)
    if point.shape != (n,):
        raise ValueError(f"x must be a vector of length {n}, not of shape {point.shape}")
    return point


def suggestion(name: str, known: Iterable[str]) -> str:
    by_lower = {candidate.lower(): candidate for candidate in known}
    close = difflib.get_close_matches(name.lower(), by_lower, n=1)
    return f"; did you mean {by_lower[close[0]]!r}?" if close else ""
