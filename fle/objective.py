"""The gate through which every evaluation passes."""

import contextvars
import math
from collections.abc import Callable, Iterable, MutableSequence
from functools import partial
from itertools import islice
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from fle.status import Status, Stop

Vector = NDArray[np.float64]
Mapper = Callable[[Callable[[Vector], Any], Iterable[Vector]], Iterable[Any]]

_isfinite = np.isfinite
_MAX_REFUSALS = 1000
_OVERFLOWING = -1e290
_ENDED_BY_ITSELF = (Status.CONVERGED, Status.STALLED, Status.FLAT)


def as_float(value: Any) -> float:
    """Turn what an objective returned into a float, or say why it is not one."""
    if isinstance(value, float):
        return float(value)
    if isinstance(value, np.ma.MaskedArray) and value.size == 1 and value.mask.any():
        return math.nan
    try:
        array = np.asarray(value)
    except (RuntimeError, TypeError):  # a tensor that tracks gradients, or is on another device
        if not hasattr(value, "__float__"):
            raise
        return float(value.item() if hasattr(value, "item") else value)
    if array.size != 1:
        raise ValueError(
            f"the objective must return one number, but returned an array of shape {array.shape}"
        )
    item = array.item()
    if isinstance(item, str | bytes | complex) or not hasattr(item, "__float__"):
        raise TypeError(f"the objective must return a real number, but returned {value!r}")
    return float(item)


def in_callers_context(function: Callable[..., Any]) -> Callable[..., Any]:
    """Solvers silence NumPy's overflow warnings; the caller's function keeps its own settings."""
    return partial(contextvars.copy_context().run, function)


class Objective:
    """Counts calls of `fun`, holds the budget and remembers the best point.

    A call beyond the budget raises `Stop`. A point that is not finite never reaches `fun` and
    costs nothing.
    """

    points_per_map = 256  # a whole stencil would take n² numbers

    def __init__(
        self,
        fun: Callable[[Vector], Any],
        max_evals: int,
        *,
        mapper: Mapper | None = None,
        history: MutableSequence[float] | None = None,
    ) -> None:
        self.max_evals = max_evals
        self.nfev = 0
        self.best_x: Vector | None = None
        self.best_f = math.inf
        self.precision = float(np.finfo(float).eps)
        self.history = history
        self._fun = fun
        self._mapper = mapper
        self._refusals = 0

    def __call__(self, x: Vector) -> float:
        """Return f(x), or +inf if that is not finite, so that every comparison rejects it."""
        value = self.observe(x)
        return value if math.isfinite(value) else math.inf

    def observe(self, x: Vector) -> float:
        """Return f(x) as it came, NaN included."""
        if self.nfev >= self.max_evals:
            self._stop(Stop(Status.BUDGET))
        if 0 in _isfinite(x).tobytes():  # a third of the time of .all()
            self._refusals += 1
            if self._refusals >= _MAX_REFUSALS:
                self._stop(Stop(Status.DIVERGED))
            return math.nan
        self._refusals = 0
        self.nfev += 1
        result = self._fun(x.copy())
        if type(result) is float and result >= self.best_f and self.history is None:
            return result  # the usual case, spared a call
        return self._note(x, result)

    def many(self, points: Iterable[Vector]) -> list[float]:
        """Evaluate finite points, in parallel if there is a mapper. They may share one array."""
        if self._mapper is None:
            return [self(x) for x in points]
        values = []
        copies = (x.copy() for x in points)
        while batch := list(islice(copies, self.points_per_map)):
            affordable = batch[: self.max_evals - self.nfev]
            results = self._mapper(self._fun, [x.copy() for x in affordable])
            for x, result in zip(affordable, results, strict=True):
                self.nfev += 1
                value = self._note(x, result)
                values.append(value if math.isfinite(value) else math.inf)
            if len(affordable) < len(batch):
                self._stop(Stop(Status.BUDGET))
        return values

    def result(self, x0: Vector, stop: Stop, **extra: Any) -> OptimizeResult:
        """The best point seen, with a status that does not claim more than the values show."""
        if stop.status not in (Status.CALLBACK, Status.INTERRUPTED, Status.RUNNING):
            if self.best_x is None:
                stop = Stop(Status.NO_FINITE_VALUE)
            elif stop.status in _ENDED_BY_ITSELF and self.best_f < _OVERFLOWING:
                stop = Stop(Status.DIVERGED)
        return OptimizeResult(
            x=(x0 if self.best_x is None else self.best_x).copy(),
            fun=math.nan if self.best_x is None else self.best_f,
            success=stop.status == Status.CONVERGED,
            status=stop.status,
            message=stop.message,
            nfev=self.nfev,
            **extra,
        )

    def _stop(self, stop: Stop) -> NoReturn:
        raise stop

    def _note(self, x: Vector, result: Any) -> float:
        value = result if type(result) is float else self._convert(result)
        if self.history is not None:
            self.history.append(value)
        if -math.inf < value < self.best_f:
            self.best_f, self.best_x = value, x.copy()
        return value

    def _convert(self, result: Any) -> float:
        if type(result) is np.float64:
            return float(result)
        dtype = getattr(result, "dtype", None)
        if isinstance(dtype, np.dtype) and dtype.kind == "f":
            self.precision = max(self.precision, float(np.finfo(dtype).eps))
        return as_float(result)
