"""A user's solver: a plain function `solve(fun, x0)`.

Without fork, each run of one imports this module anew, so SciPy is imported only when it is needed.
"""

import inspect
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fle.checks import unknown
from fle.objective import Vector
from solvers import optiprofiler_style
from solvers.parameters import IF_PRESENT, SUPPLIED, is_required, wanted
from solvers.solver import Solver, Task

# How the message of a run begins if no answer could be read from what its solver returned.
UNREAD_ANSWER = "the return value was not taken as the answer"


@dataclass(frozen=True, kw_only=True)
class PlainSolver(Solver):
    """`load()` returns the function. Options are its further keyword arguments."""

    load: Callable[[], Callable[..., Any]]
    signature: inspect.Signature

    def run(self, task: Task, options: Any) -> str | None:
        return self.solve(task, options)

    def uses_residuals(self, options: Mapping[str, Any]) -> bool:
        return "residuals" in wanted(self.signature, options)

    def check_problem(self, name: str, options: Mapping[str, Any], **traits: Any) -> None:
        names = wanted(self.signature, options)
        if traits.get("has_integers") and "integrality" not in names:
            raise ValueError(
                f"solver {self.name!r} does not take integer variables, and {name} has them; "
                "it needs a parameter `integrality` that no option sets"
            )
        needs_residuals = "residuals" in names and is_required(self.signature, "residuals")
        Solver.check_problem(
            replace(self, needs_residuals=needs_residuals), name, options, **traits
        )
        kind, count = traits.get("constraints"), optiprofiler_style.count(self.signature, options)
        needed = optiprofiler_style.LINEAR if kind == "linear" else optiprofiler_style.NONLINEAR
        if kind and count < needed and "constraints" not in names:
            raise ValueError(
                f"solver {self.name!r} has no parameters for the constraints of {name}"
            )

    def configure(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return dict(given)

    def changed_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        signature = self.signature
        parameters = list(signature.parameters.values())
        own = [p.name for p in parameters[2:] if p.name not in SUPPLIED]
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        for name in given:
            if name in SUPPLIED or not (takes_any or name in own):
                raise ValueError(unknown("option", name, own))
        try:
            positional = [None] * (2 + optiprofiler_style.count(signature, given))
            signature.bind(*positional, **dict.fromkeys(wanted(signature, given)), **given)
        except TypeError as error:
            raise ValueError(f"it cannot be called as solve(fun, x0): {error}") from None
        try:
            json.dumps(given)
        except TypeError as error:
            raise ValueError(f"options must be numbers, text or lists: {error}") from None
        return dict(given)


def plain_solver(
    name: str, load: Callable[[], Any], revision: str, signature: inspect.Signature | None = None
) -> PlainSolver:
    """Given the function's signature, it is not loaded until it runs."""
    if signature is None:
        if not callable(function := load()):
            raise ValueError(f"solver {name!r} is not a function but a {type(function).__name__}")
        signature = inspect.signature(function)
    names, positional = wanted(signature), optiprofiler_style.count(signature)
    return PlainSolver(
        name,
        name,
        partial(_solve, load),
        dict,
        load=load,
        signature=signature,
        revision=revision,
        random=True,  # it may draw from a global generator
        takes_bounds="bounds" in names or positional >= optiprofiler_style.BOUNDS,
        takes_constraints="constraints" in names or positional >= optiprofiler_style.LINEAR,
        takes_integrality="integrality" in names,
        ignores_budget="max_evals" not in names,
        seconds_per_eval=1e-4,
    )


def _solve(load: Callable[[], Callable[..., Any]], task: Task, options: dict[str, Any]) -> None:
    function = load()
    call(function, inspect.signature(function), as_function(task), task, options)


def as_function(task: Task) -> Callable[[ArrayLike], float]:
    """The `fun` that a user's solver gets. If it gets `residuals`, they are an attribute."""
    observe, shape = task.f.observe, task.x0.shape

    def reshaped(point: Vector, name: str) -> Vector:
        if point.size != shape[0]:
            raise ValueError(f"{name} takes {shape[0]} numbers, but got the shape {point.shape}")
        return point.reshape(shape)

    def fun(x: ArrayLike) -> float:
        point = np.asarray(x, dtype=float)
        return observe(point if point.shape == shape else reshaped(point, "fun"))

    def report(x: ArrayLike) -> None:
        task.report(reshaped(np.asarray(_detached(x), dtype=float), "fun.report"))

    def log(**values: float) -> None:
        task.log(values)

    def residuals(x: ArrayLike) -> Vector:
        assert task.latest_residuals is not None
        point = reshaped(np.asarray(x, dtype=float), "residuals")
        observe(point)
        latest = task.latest_residuals()
        # A point that is not finite is not evaluated, so the latest are those of another.
        return latest.copy() if np.isfinite(point).all() else np.full(latest.size, math.nan)

    vars(fun).update(report=report, log=log)
    if task.latest_residuals is not None:
        vars(fun).update(residuals=residuals)
    return fun


def call(
    function: Callable[..., Any],
    signature: inspect.Signature,
    fun: Callable[..., float],
    task: Task,
    options: dict[str, Any],
) -> str | None:
    """Let a user's solver run, and take the point that it returns as its answer.

    Return a message if it returned something, but no one point can be told from that.
    """
    supplied: dict[str, Callable[[], Any]] = {
        "max_evals": lambda: task.f.max_evals,
        "rng": lambda: task.rng,
        "seed": lambda: task.seed,
        "bounds": lambda: task.bounds and _for_scipy(*task.bounds),
        "constraints": lambda: task.constraints.for_scipy() if task.constraints else [],
        "residuals": lambda: getattr(fun, "residuals", None),
        "integrality": lambda: None if task.integrality is None else task.integrality.copy(),
    }
    keywords = {name: supplied[name]() for name in wanted(signature, options)}
    for name in keywords.keys() & IF_PRESENT:
        absent = keywords[name] is None or (name == "constraints" and not keywords[name])
        if absent and not is_required(signature, name):
            del keywords[name]
    positional = optiprofiler_style.arguments(signature, options, task)
    returned = function(fun, task.x0.copy(), *positional, **keywords, **options)
    points = _points_in(returned, task.x0.size)
    if len(points) == 1:
        task.report(points[0])
    elif returned is not None:
        found = "more than one vector" if points else "no vector"
        return f"{UNREAD_ANSWER}: the {type(returned).__name__} holds {found} of length n"
    return None


def _for_scipy(lower: Vector, upper: Vector) -> Any:
    from scipy.optimize import Bounds

    return Bounds(lower.copy(), upper.copy())


def _points_in(returned: Any, n: int) -> list[Vector]:
    """The value itself, its entry "x", or its members, as in `return x, fx`."""
    if isinstance(returned, Mapping) and "x" in returned:
        returned = returned["x"]
    if (point := _as_point(returned, n)) is not None:
        return [point]
    members = returned if isinstance(returned, tuple | list) else ()
    return [point for member in members if (point := _as_point(member, n)) is not None]


def _as_point(returned: Any, n: int) -> Vector | None:
    """A number or a tuple is none, also for n = 1 or 2: it may be f, or (f, nfev)."""
    try:
        if not hasattr(returned, "x") and (
            isinstance(returned, tuple) or not np.ndim(_detached(returned))
        ):
            return None
        point = np.asarray(_detached(getattr(returned, "x", returned)))
    except Exception:
        return None
    is_point = point.dtype.kind in "fiu" and point.size == n == max(point.shape, default=1)
    return point.astype(float).ravel() if is_point else None


def _detached(x: Any) -> Any:
    """NumPy cannot read a tensor that tracks gradients."""
    return x.detach() if hasattr(x, "detach") else x
