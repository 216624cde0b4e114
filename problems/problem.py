"""A test problem, and a light reference from which a worker can build it."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds

from problems.constraints import StandardForm, checked

Vector = NDArray[np.float64]


class Problem:
    """A test problem on which to compare solvers: minimize `fun`, starting from `x0`.

    Parameters
    ----------
    name : str
        The name under which the problem appears in results.
    fun : callable or None
        The objective, ``fun(x) -> float``. It must be free of noise, which the experiment adds.
        If it is None, the objective is the sum of the squares of `residuals`.
    x0 : array_like, shape (n,)
        The starting point.
    bounds : scipy.optimize.Bounds or sequence of pairs, optional
        A pair (lower, upper) for each variable, with None where there is no bound.
    residuals : callable, optional
        ``residuals(x)`` returns a vector whose squares sum to ``fun(x)``. Least-squares solvers
        need it.
    constraints : sequence, optional
        SciPy's ``LinearConstraint`` and ``NonlinearConstraint`` objects.
    integrality : array_like of bool, optional
        True for each variable that must be an integer, as in SciPy's ``differential_evolution``.
        Its entry of `x0` is moved to the nearest integer within its bounds.
    depends : str, Path or a sequence of them, optional
        Files, or patterns such as ``"mesh/*.dat"``, whose change puts the stored runs of this
        problem out of date. Files that Python code opens are noticed without being named here.

    Attributes
    ----------
    name, fun, residuals
        As given. `fun` is a function even if None was given.
    x0 : numpy.ndarray
        The starting point.
    bounds : scipy.optimize.Bounds or None
        None if no bound is finite.
    constraints : list
        Empty if there are none.
    integrality : numpy.ndarray of bool, or None
        None if no variable is an integer.

    Raises
    ------
    ValueError
        If an argument has the wrong type or shape, or if the bounds admit no point.

    Examples
    --------
    >>> from problems import Problem
    >>> bowl = Problem("bowl", lambda x: float(x @ x), x0=[1, 2], bounds=[(0.5, 3), (None, None)])
    >>> bowl.n, bowl.fun(bowl.x0)
    (2, 5.0)
    """

    # Set on an instance only if there are whole numbers: a user's function may refer to a Problem,
    # whose attributes are then part of the identity of stored runs.
    integrality: NDArray[np.bool_] | None = None

    def __init__(
        self,
        name: str,
        fun: Callable[[Vector], float] | None,
        x0: ArrayLike,
        *,
        bounds: Any = None,
        residuals: Callable[[Vector], Vector] | None = None,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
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
        if integrality is not None and (whole := self._checked_integrality(integrality)).any():
            self.integrality = whole
            self.x0 = self.whole_start(self.x0)

    @property
    def n(self) -> int:
        """The number of variables."""
        return self.x0.size

    @property
    def has_only_residuals(self) -> bool:
        """Whether `fun` was not given, and is computed from `residuals`."""
        return isinstance(self.fun, _SumOfSquares) and self.fun.residuals is self.residuals

    def violation(self, x: ArrayLike) -> float:
        """Return the largest violation of a bound or a constraint at a point.

        Parameters
        ----------
        x : array_like, shape (n,)
            The point.

        Returns
        -------
        float
            0 if `x` is feasible.

        Raises
        ------
        ValueError
            If `x` has the wrong length.

        Examples
        --------
        >>> from problems import Problem
        >>> Problem("box", sum, [1, 1], bounds=[(0, 2), (0, 2)]).violation([1, 5])
        3.0
        """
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

    def _checked_integrality(self, integrality: ArrayLike) -> NDArray[np.bool_]:
        with suppress(TypeError, ValueError):
            flags = np.broadcast_to(integrality, self.n)
            if flags.dtype.kind in "biuf" and np.isin(flags, (0, 1)).all():
                return flags.astype(bool)
        raise ValueError(
            f"problem {self.name!r}: integrality must be True or False for each of the "
            f"{self.n} variables, not {integrality!r}"
        )

    def whole_start(self, x: Vector) -> Vector:
        """Round the integer variables of a point, keeping them within their bounds.

        Parameters
        ----------
        x : numpy.ndarray, shape (n,)
            The point.

        Returns
        -------
        numpy.ndarray
            The point with each integer variable at the nearest integer within its bounds.

        Raises
        ------
        ValueError
            If the bounds of an integer variable hold no integer.

        Examples
        --------
        >>> import numpy as np
        >>> from problems import Problem
        >>> pumps = Problem("pumps", sum, [2, 0.5], integrality=[True, False])
        >>> pumps.whole_start(np.array([2.7, 0.3])).tolist()
        [3.0, 0.3]
        """
        if (whole := self.integrality) is None:
            return x
        start = np.rint(x)
        if self.bounds is not None:
            lowest, highest = np.ceil(self.bounds.lb), np.floor(self.bounds.ub)
            if (empty := np.flatnonzero(whole & (lowest > highest))).size:
                i = empty[0]
                raise ValueError(
                    f"problem {self.name!r}: x[{i}] must be a whole number, but none lies between "
                    f"its bounds {self.bounds.lb[i]} and {self.bounds.ub[i]}"
                )
            start = np.clip(start, lowest, highest)
        return np.where(whole, start, x)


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
    has_integers: bool = False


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
