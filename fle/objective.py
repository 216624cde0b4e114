"""The gate through which every evaluation passes."""

import contextvars
import math
from collections.abc import Callable, Iterable, MutableSequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from fle.status import Status, Stop

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Mapper = Callable[[Callable[[Vector], Any], Iterable[Vector]], Iterable[Any]]

_isfinite = np.isfinite
# Points in a row that are not finite. They cost nothing, so no budget ends them.
_MAX_REFUSALS = 1000
_OVERFLOWING = -1e290  # a solver that stops below this value has met the end of the floats
_ENDED_BY_ITSELF = (Status.CONVERGED, Status.STALLED, Status.FLAT)
ENDED_BY_THE_CALLER = (Status.CALLBACK, Status.INTERRUPTED, Status.RUNNING)


class Outputs(NamedTuple):
    """What one evaluation gives if there are nonlinear constraints or residuals."""

    f: Any
    inequalities: Vector  # each should be at most 0
    equalities: Vector  # each should be 0
    residuals: Vector | None = None  # f is half the sum of their squares


class Overflow(NamedTuple):
    """Stands for the value of a call that raised `OverflowError`."""

    error: OverflowError


def call_catching_overflow(fun: Callable[[Vector], Any], x: Vector) -> Any:
    """`math.exp` raises where `numpy.exp` gives inf, and both mean a point that is too far out."""
    try:
        return fun(x)
    except OverflowError as error:
        return Overflow(error)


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


def in_view_of_value(stop: Stop, value: float) -> Stop:
    """Correct the reason for a stop if the returned value is not finite, or nearly overflows."""
    if stop.status in ENDED_BY_THE_CALLER or stop.status == Status.NO_FINITE_VALUE:
        return stop
    if not value < math.inf:
        return Stop(Status.NO_FINITE_VALUE)
    if stop.status in _ENDED_BY_ITSELF and value < _OVERFLOWING:
        return Stop(Status.DIVERGED)
    return stop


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
        self.latest_outputs: Outputs | None = None
        self.overflows = 0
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
        values: list[float] = []
        self.collect(points, values, [])
        return values

    def collect(
        self, points: Iterable[Vector], values: list[float], outputs: list[Outputs | None]
    ) -> None:
        """Like `many`, but append to two lists, so that an exception loses nothing."""
        if self._mapper is None:
            for x in points:
                value = self.observe(x)
                values.append(value if math.isfinite(value) else math.inf)
                outputs.append(self.latest_outputs)
            return
        copies = (x.copy() for x in points)
        while batch := list(islice(copies, self.points_per_map)):
            affordable = batch[: self.max_evals - self.nfev]
            results = self._mapper(self._fun, [x.copy() for x in affordable])
            for x, result in zip(affordable, results, strict=True):
                self.nfev += 1
                value = self._note(x, result)
                values.append(value if math.isfinite(value) else math.inf)
                outputs.append(self.latest_outputs)
            if len(affordable) < len(batch):
                self._stop(Stop(Status.BUDGET))

    def result(self, x0: Vector, stop: Stop, **extra: Any) -> "OptimizeResult":
        """The best point seen, with a status that does not claim more than the values show."""
        from scipy.optimize import OptimizeResult  # a user's solver may run without SciPy

        stop = in_view_of_value(stop, self.best_f)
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
        if type(result) is Outputs:
            self.latest_outputs = result
            return self._convert(result.f)
        if type(result) is Overflow:
            if self.best_x is None:  # then it is more likely a mistake in the function
                raise result.error
            self.overflows += 1
            return math.inf
        dtype = getattr(result, "dtype", None)
        if isinstance(dtype, np.dtype) and dtype.kind == "f":
            self.precision = max(self.precision, float(np.finfo(dtype).eps))
        return as_float(result)
