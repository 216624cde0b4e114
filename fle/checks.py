"""Checks of what callers pass in: names, options, start points and budgets."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from fle.objective import Vector

T = TypeVar("T")


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and which one was probably meant."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    if close := difflib.get_close_matches(name.lower(), by_lower, n=1):
        return f"unknown {kind} {name!r}; did you mean {by_lower[close[0]]!r}?"
    return f"unknown {kind} {name!r}; choose from: {', '.join(by_lower.values()) or '(none)'}"


def look_up(kind: str, name: str, by_name: Mapping[str, T]) -> T:
    """Find a name in any letter case."""
    for candidate, item in by_name.items():
        if candidate.lower() == name.lower():
            return item
    raise ValueError(unknown(kind, name, by_name))


def number(
    default: float, *, above: float | None = None, least: float = 0, below: float = math.inf
) -> Any:
    """Declare a numerical option and its range. An int default admits whole numbers only."""
    return dataclasses.field(default=default, metadata={"range": (above, least, below)})


def choice(default: str, *others: str, or_function: bool = False) -> Any:
    """Declare an option that is one of a few words."""
    metadata = {"choices": (default, *others), "callable": or_function}
    return dataclasses.field(default=default, metadata=metadata)


def build_options(cls: type[T], given: Mapping[str, Any]) -> T:
    """Make the options dataclass `cls`, refusing unknown names and values out of range."""
    fields = {field.name: field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    for name in given:
        if name not in fields:
            raise ValueError(unknown("option", name, fields))
    return cls(**{name: _checked(fields[name], value) for name, value in given.items()})


def _checked(field: "dataclasses.Field[Any]", value: Any) -> Any:
    name = f"option {field.name!r}"
    if isinstance(field.default, bool):
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be true or false, not {value!r}")
        return bool(value)
    if choices := field.metadata.get("choices"):
        if callable(value) and field.metadata.get("callable"):
            return value
        if not isinstance(value, str) or value.lower() not in choices:
            raise ValueError(unknown(f"value of {name}:", str(value), choices))
        return value.lower()
    above, least, below = field.metadata["range"]
    if isinstance(field.default, int):
        return whole_number(name, value, least=int(least))
    if not _is_real(value) or not (
        (value >= least if above is None else value > above) and value < below
    ):
        lower = f"[{least:g}" if above is None else f"({above:g}"
        raise ValueError(f"{name} must be a number in {lower}, {below:g}), not {value!r}")
    return float(value)


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole_number(name: str, value: Any, *, least: int) -> int:
    if not _is_real(value) or not least <= value < math.inf or value != int(value):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def positive(name: str, value: Any) -> float:
    if not _is_real(value) or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def start_point(x0: Any) -> Vector:
    """Return x0 as a new vector of finite floats."""
    try:
        if np.iscomplexobj(x0):
            raise TypeError("it is complex")
        x = np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise ValueError(f"x0 must be a vector of real numbers: {error}") from None
    if x.ndim != 1 or x.size == 0:
        raise ValueError(f"x0 must be a vector with at least one entry, not of shape {x.shape}")
    if not np.isfinite(x).all():
        raise ValueError(f"x0 must be finite, but x0[{np.argmin(np.isfinite(x))}] is not")
    return x


def scales(x_scale: Any, n: int) -> Vector | None:
    if x_scale is None:
        return None
    try:
        if np.iscomplexobj(x_scale):
            raise TypeError
        values = np.array(np.broadcast_to(np.asarray(x_scale, dtype=float), n))
    except (TypeError, ValueError):
        raise ValueError(f"x_scale must be one number or {n}, like x0, not {x_scale!r}") from None
    if not ((values > 0) & (values < math.inf)).all():
        raise ValueError(f"x_scale must be positive and finite, not {x_scale!r}")
    return values


def no_limit(value: Any) -> bool:
    """Tell whether this is one of SciPy's ways to leave a limit out."""
    return value is None or (_is_real(value) and value == math.inf)


def budget(max_evals: Any, n: int) -> int:
    """Return the number of evaluations allowed; by default the paper's 2000n."""
    return 2000 * n if max_evals is None else whole_number("max_evals", max_evals, least=1)
