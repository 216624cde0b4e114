"""Evaluates a problem for a solver and logs the trace where it survives the run's process."""

import math
import mmap
from collections.abc import Callable

import numpy as np

from fle.objective import Vector
from problems.instance import Instance

_EVALS, _ROWS, _F0, _HEADER = range(4)


class TraceBuffer:
    """Rows of (evaluation, observed, value) in memory that a forked child shares."""

    def __init__(self, budget: int) -> None:
        # Pages are only committed when written, so a large budget costs nothing until used.
        self.cells = memoryview(mmap.mmap(-1, 8 * (_HEADER + 3 * budget))).cast("d")
        self.cells[_F0] = math.nan

    @property
    def evals(self) -> int:
        return int(self.cells[_EVALS])

    @property
    def f0(self) -> float:
        return self.cells[_F0]

    def rows(self) -> Vector:
        end = _HEADER + 3 * int(self.cells[_ROWS])
        return np.array(self.cells[_HEADER:end]).reshape(-1, 3)


def recording(
    instance: Instance, buffer: TraceBuffer, *, log_all: bool
) -> Callable[[Vector], float]:
    """Return the function that a solver evaluates. It logs when either value improves."""
    fun, observe, bounds, cells = instance.fun, instance.observe, instance.bounds, buffer.cells
    inf = best_value = best_observed = math.inf
    evals = rows = 0
    cells[_F0] = fun(instance.x0)

    def evaluate(x: Vector) -> float:
        nonlocal evals, rows, best_value, best_observed
        value = fun(x)
        seen = observed = value if observe is None else observe(x, value)
        evals += 1
        if bounds is not None and ((x < bounds[0]) | (x > bounds[1])).any():
            value = observed = math.nan
        elif seen != seen:
            value = math.nan  # a failed evaluation is no progress
        log = log_all
        if -inf < value < best_value:
            best_value, log = value, True
        if -inf < observed < best_observed:
            best_observed, log = observed, True
        cells[_EVALS] = evals
        if log:
            at = _HEADER + 3 * rows
            cells[at], cells[at + 1], cells[at + 2] = evals, observed, value
            rows += 1
            cells[_ROWS] = rows  # last, so that a kill never leaves half a row
        return seen

    return evaluate
