"""Builds an S2MPJ problem, and compiles its group partially separable functions."""

import builtins
import contextlib
import hashlib
import io
import platform
import types
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array, diags_array

from problems import s2mpj_catalog
from problems.constraints import linear_constraint
from problems.problem import Problem, Vector, as_point
from problems.tape import Tape
from problems.tape_cache import cached
from problems.tracing import Graph, Untraceable, Value, scalar

Indices = NDArray[np.intp]

_NO_SCALE = 1e-15  # S2MPJ takes a group scale this small for none
_LONG_ARRAY = 1000
_COMPILER = ("s2mpj.py", "tracing.py", "tape.py", "tape_cache.py", "constraints.py")


def load(name: str, args: tuple[int, ...], revision: int = 0) -> Problem:
    """Return the problem with a `Tape` for `fun`, or S2MPJ's own slow code if none can be made."""
    key = f"{name} {args} {revision} {s2mpj_catalog.fingerprint(name)} {_toolchain()}"
    file_name = "-".join([name, *map(str, args)])
    return cached(name, file_name, key.encode(), partial(_compiled, name, args))


@cache
def _toolchain() -> str:
    """All that shapes a tape, beside the problem's own code."""
    paths = [_library_path(), *map(Path(__file__).with_name, _COMPILER)]
    sources = hashlib.sha256(b"".join(path.read_bytes() for path in paths))
    # Constants are computed while tracing, and machines that share a home may round differently.
    return f"{sources.hexdigest()} {np.__version__} {platform.machine()}"


def _compiled(name: str, args: tuple[int, ...]) -> Problem:
    native = build(name, args)
    n = native.x0.size
    linear, nonlinear = _split_constraints(native)
    fun: Callable[[Vector], float]
    try:
        fun = tape = _compile(native, nonlinear, has_objective=_has_objective(name))
        c: Callable[[Vector], Vector] = tape.constraints
    except (Untraceable, TypeError, ValueError, ArithmeticError, AttributeError) as reason:
        warnings.warn(f"{name} runs uncompiled, since {reason}", stacklevel=2)
        fun = interpreted(native) if _has_objective(name) else lambda _: 0.0
        c = interpreted_constraints(native, nonlinear)
    constraints = [_linear(native, linear)] if linear.size else []
    if nonlinear.size:
        constraints.append(NonlinearConstraint(c, *_sides(native, nonlinear)))
    lower = np.ravel(getattr(native, "xlower", np.zeros(n)))
    upper = np.ravel(getattr(native, "xupper", np.full(n, np.inf)))
    return Problem(
        name, fun, native.x0.ravel(), bounds=sif_bounds(lower, upper), constraints=constraints
    )


def _has_objective(name: str) -> bool:
    """As in OptiProfiler, f is 0 for a system of equations; HS8 keeps its constant."""
    return s2mpj_catalog.entries()[name.upper()].kind != "equations" or name == "HS8"


def _field(native: Any, name: str, index: int) -> Any:
    values = getattr(native, name, ())
    return values[index] if index < len(values) else None


def _weight(native: Any, group: int) -> float:
    scale = _field(native, "gscale", group)
    return 1.0 if scale is None or abs(scale) <= _NO_SCALE else 1 / np.asarray(scale).item()


def _constant(native: Any, group: int) -> float:
    constant = _field(native, "gconst", group)
    return 0.0 if constant is None else -np.asarray(constant, float).item()


def _split_constraints(native: Any) -> tuple[Indices, Indices]:
    """The positions of those whose group has only a linear part, and of the others."""
    is_linear = [
        ((elements := _field(native, "grelt", i)) is None or not len(elements))
        and _field(native, "grftype", i) in (None, "TRIVIAL")
        for i in map(int, getattr(native, "congrps", ()))
    ]
    return np.flatnonzero(is_linear), np.flatnonzero(np.logical_not(is_linear))


def _sides(native: Any, positions: Indices) -> tuple[Vector, Vector]:
    sides = sif_bounds(np.ravel(native.clower)[positions], np.ravel(native.cupper)[positions])
    return sides.lb, sides.ub


def _linear(native: Any, positions: Indices) -> LinearConstraint:
    groups = np.asarray(native.congrps, dtype=int)[positions]
    whole = csr_array(native.A if hasattr(native, "A") else (1, 1), dtype=float, copy=True)
    whole.resize(max(whole.shape[0], groups.max() + 1), native.x0.size)
    weights = np.array([_weight(native, i) for i in groups])
    offsets = weights * [_constant(native, i) for i in groups]
    lower, upper = _sides(native, positions)
    return linear_constraint(diags_array(weights) @ whole[groups], lower - offsets, upper - offsets)


def sif_bounds(lower: Vector, upper: Vector) -> Bounds:
    """SIF writes 1e20 for infinity."""
    return Bounds(np.where(lower <= -1e20, -np.inf, lower), np.where(upper >= 1e20, np.inf, upper))


def build(name: str, args: tuple[int, ...]) -> Any:
    """Return S2MPJ's own object."""
    try:
        with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
            native = _namespace(s2mpj_catalog.source_path(name))[name](*args)
            native.getglobs()
    except (LookupError, ValueError, TypeError, ArithmeticError, AttributeError) as error:
        raise ValueError(f"{name} cannot be built with the parameters {args}") from error
    return native


def interpreted(native: Any) -> Callable[[Vector], float]:
    def fun(x: Vector) -> float:
        x = as_point(x, native.x0.size)
        try:
            with np.errstate(all="ignore"):
                return float(np.asarray(native.fx(x)).item())
        except (ArithmeticError, ValueError, TypeError):
            return np.nan

    return fun


def interpreted_constraints(native: Any, positions: Indices) -> Callable[[Vector], Vector]:
    def c(x: Vector) -> Vector:
        x = as_point(x, native.x0.size)
        try:
            with np.errstate(all="ignore"):
                return np.asarray(native.cx(x), dtype=float).ravel()[positions]
        except (ArithmeticError, ValueError, TypeError):
            return np.full(positions.size, np.nan)

    return c


def _builtins_with(**modules: Any) -> dict[str, Any]:
    """Builtins whose `import` finds these modules, without touching `sys.modules`."""

    def import_(name: str, *args: Any, **kwargs: Any) -> Any:
        return modules[name] if name in modules else builtins.__import__(name, *args, **kwargs)

    return vars(builtins) | {"__import__": import_}


def _namespace(path: Path) -> dict[str, Any]:
    namespace = {"__name__": path.stem, "__builtins__": _builtins_with(s2mpjlib=_library())}
    exec(compile(path.read_bytes(), path, "exec"), namespace)
    return namespace


def _library_path() -> Path:
    return s2mpj_catalog.folder() / "src" / "s2mpjlib.py"


@cache
def _library() -> types.ModuleType:
    path = _library_path()
    library = types.ModuleType("s2mpjlib")
    exec(compile(path.read_bytes(), path, "exec"), vars(library))
    vars(library)["arrset"] = partial(_set_with_room, library.arrset)
    return library


def _set_with_room(arrset: Callable[..., Any], array: Any, index: Any, value: Any) -> Any:
    """S2MPJ copies an array for each new entry, which takes minutes at 10⁵ elements."""
    if type(index) is int and index >= len(array) >= _LONG_ARRAY and array.ndim == 1:
        room = array.base
        if room is None or room.dtype != object or index >= len(room):
            room = np.append(array, np.full(index + 1, None))
        array = room[: index + 1]
    return arrset(array, index, value)


class _TracingNumpy:
    """NumPy, with scratch arrays that can hold nodes."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    def zeros(self, shape: Any) -> Any:
        return np.full(shape, 0.0, dtype=object)


class _Traced:
    """S2MPJ's object, whose functions take nodes; some of them call each other."""

    def __init__(self, native: Any) -> None:
        self._native = native
        self._scope = {"__builtins__": _builtins_with(numpy=_TracingNumpy()), "to_scalar": scalar}

    def __getattr__(self, name: str) -> Any:
        if isinstance(value := getattr(self._native, name), types.FunctionType):
            value = types.FunctionType(value.__code__, self._scope | {"np": np})
            setattr(self, name, value)
        return value


def _compile(native: Any, nonlinear: Indices, *, has_objective: bool) -> Tape:
    graph = Graph(native.x0.size)
    x = graph.variables
    traced = _Traced(native)

    field, weight = partial(_field, native), partial(_weight, native)

    def call(method: str, argument: Any, index: int) -> Value:
        return graph.trace(getattr(traced, method), traced, 1, argument, index)

    @cache
    def element(j: int) -> Value:
        return call(native.elftype[j], x[np.array(native.elvar[j], dtype=int)].reshape(-1, 1), j)

    def row(matrix: Any, i: int) -> list[tuple[float, Any]]:
        if matrix is None or i >= matrix.shape[0]:
            return []
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        return list(zip(matrix.data[span].tolist(), x[matrix.indices[span]], strict=True))

    def group(i: int) -> Value:
        terms = row(A, i)
        if (elements := field("grelt", i)) is not None:
            weights = field("grelw", i)
            for k, j in enumerate(elements):
                terms.append((1.0 if weights is None else float(weights[k]), element(int(j))))
        value = graph.sum(terms, _constant(native, i))
        if (method := field("grftype", i)) not in (None, "TRIVIAL"):
            value = call(method, value, i)
        return value

    A, H = (getattr(native, key).tocsr() if hasattr(native, key) else None for key in "AH")
    with np.errstate(all="ignore"):
        objective = getattr(native, "objgrps", ()) if has_objective else ()
        terms = [(weight(i), group(i)) for i in map(int, objective)]
        if H is not None and has_objective:
            terms += [(0.5, x[i] * graph.sum(row(H, i))) for i in range(H.shape[0])]
        groups = [int(native.congrps[position]) for position in nonlinear]
        return Tape(graph, graph.sum(terms), [graph.sum([(weight(i), group(i))]) for i in groups])
