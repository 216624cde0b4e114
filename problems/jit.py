"""How this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile with a disk cache and IEEE semantics: inf and NaN, never an exception."""
    return cast(F, numba.njit(cache=True, error_model="numpy")(function))
