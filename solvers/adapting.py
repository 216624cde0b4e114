"""Help for methods and libraries that cannot take every function as it comes."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from fle.objective import Objective, Vector
from solvers.solver import Task

_Solve = Callable[[Task, Any], str | None]

_FAR = 1e6  # times max(1, |x0|)
_NARROW = 1e-6


class _FailedStart(BaseException):
    """Not an `Exception`, so that libraries do not swallow it."""


def finite_start(task: Task) -> tuple[Vector, float]:
    """Evaluate x0, and if that fails, points around it. Return the first that has a value."""
    value = task.f(task.x0)
    return (task.x0, value) if _is_usable_start(task, task.x0, value) else _another_start(task)


def _another_start(task: Task) -> tuple[Vector, float]:
    """Try points near x0 and far from it, until one has a value or the budget is spent."""
    rng = np.random.default_rng(0)  # a solver without randomness stays so
    size = np.maximum(1.0, np.abs(task.x0))
    if task.bounds is not None:
        size = np.minimum(size, task.bounds[1] - task.bounds[0])
    radii = cycle((1e-3, 1e-2, 0.1, 1.0, 10.0))
    while True:
        x = task.rounded(task.x0 + next(radii) * size * rng.standard_normal(size.size))
        x = x if task.bounds is None else np.clip(x, *task.bounds)
        if _is_usable_start(task, x, value := task.f(x)):
            return x, value


def _is_usable_start(task: Task, x: Vector, value: float) -> bool:
    """The constraints at a point where f has just been evaluated cost nothing more."""
    return math.isfinite(value) and (
        task.constraints is None or bool(np.isfinite(np.hstack(task.constraints.values(x))).all())
    )


def guarded(solve: _Solve) -> _Solve:
    """Give a library plain bounds, and start it again elsewhere if its first evaluation fails."""
    return with_plain_bounds(with_finite_start(solve))


def with_finite_start(solve: _Solve) -> _Solve:
    """Start a library again elsewhere if f or a constraint has no value at its first point."""
    return partial(_from_a_finite_start, solve)


def _from_a_finite_start(solve: _Solve, task: Task, options: Any) -> str | None:
    def observe(x: Vector) -> float:
        value = task.f.observe(x)
        if gate.nfev == 1 and not _is_usable_start(task, x, value):
            raise _FailedStart
        return value

    start = task.x0
    while True:
        gate = Objective(observe, task.f.max_evals)
        try:
            return solve(replace(task, f=gate, x0=start.copy()), options)
        except _FailedStart:
            start = _another_start(task)[0]


def with_plain_bounds(solve: _Solve) -> _Solve:
    """For a method that takes its scale from the bounds, or cannot resolve a tiny range.

    A far bound, which mostly stands for none, is hidden and kept by clipping. A very narrow range
    is stretched to [0, 1].
    """
    return partial(_within_plain_bounds, solve)  # unlike a closure, it can be sent to a worker


def _within_plain_bounds(solve: _Solve, task: Task, options: Any) -> str | None:
    if task.bounds is None:
        return solve(task, options)
    x0, (lower, upper) = task.x0, task.bounds
    gap, reach = upper - lower, _FAR * np.maximum(1.0, np.abs(x0))
    narrow = gap < _NARROW * np.maximum(1.0, _NARROW * np.abs(x0))
    origin, unit = np.where(narrow, lower, 0.0), np.where(narrow, gap, 1.0)
    z0 = (x0 - origin) / unit
    sides = (
        np.where(x0 - lower > reach, -math.inf, (lower - origin) / unit),
        np.where(upper - x0 > reach, math.inf, (upper - origin) / unit),
    )

    def original(z: Vector) -> Vector:
        return np.where(z == z0, x0, np.clip(origin + unit * z, lower, upper))

    plain = replace(
        task,
        f=Objective(lambda z: task.f.observe(original(z)), task.f.max_evals),
        x0=z0,
        bounds=sides,
        report=lambda z: task.report(original(z)),
        constraints=task.constraints and task.constraints.stretched(origin, unit, original),
    )
    return solve(task if np.array_equal(sides, task.bounds) else plain, options)


def finite_stand_in(
    f: Callable[[Vector], float], *, cap: float = math.inf
) -> Callable[[Vector], float]:
    """For models that one inf or NaN would ruin: give a value worse than any seen instead.

    Values are also cut off at `cap` times the size of the first, or of 1 if that is more.
    """
    highest, ceiling = -math.inf, math.inf

    def fun(x: Vector) -> float:
        nonlocal highest, ceiling
        if (value := f(x)) < math.inf:
            if highest == -math.inf:
                ceiling = cap * max(1.0, abs(value))
            value = min(value, ceiling)
            highest = max(highest, value)
            return value
        return highest + abs(highest) + 1 if highest > -math.inf else 1e30

    return fun


def finite_residuals(task: Task) -> Callable[[Vector], Vector]:
    """Evaluate the residuals. Where that fails, their squares sum to a `finite_stand_in`."""
    f = finite_stand_in(task.f)

    def residuals(x: Vector) -> Vector:
        assert task.latest_residuals is not None
        value = f(x)
        F = task.latest_residuals()
        return F if np.isfinite(F @ F) else np.full(F.size, np.sqrt(abs(value) / F.size))

    return residuals


@contextmanager
def seeded_global_generator(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator for a library that draws from it, and put it back after."""
    saved = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(saved)  # noqa: NPY002
