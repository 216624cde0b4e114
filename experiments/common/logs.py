"""The numbers that a solver's author has logged in a run, with `fun.log`."""

import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fle.objective import Vector


class Log(NamedTuple):
    """One name's values: `value[i]` was the last one logged after `evaluation[i]` evaluations."""

    evaluation: NDArray[np.int64]
    value: Vector

    def where(self, keep: NDArray[np.bool_]) -> "Log":
        return Log(self.evaluation[keep], self.value[keep])

    def thinned(self, width: float) -> "Log":
        """Keep the last value in each span of evaluations of this relative width."""
        spans = np.floor(np.log(np.maximum(self.evaluation, 0.5)) / np.log1p(width))
        return self.where(np.diff(spans, append=np.inf) != 0)


def as_number(name: str, given: Any) -> float:
    """Python's and NumPy's numbers and truth values, and arrays or tensors with one entry."""
    try:
        value = given.item() if hasattr(given, "item") else given
    except (ValueError, RuntimeError):  # it has several entries
        value = None
    if not isinstance(value, numbers.Real):
        raise TypeError(f"fun.log takes one number for each name, but {name} is {given!r}")
    return float(value)
