"""What happens after each iteration: its record, the progress display and the callback."""

import inspect
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from scipy.optimize import OptimizeResult

from fle.checks import number
from fle.method import Phase
from fle.objective import Vector

_HEADER = "iteration      nfev  phase                        fun      maxcv       step      noise"
_LINE = "{:9} {:9}  {:<14} {:17.10g} {:10.3g} {:10.3g} {:10.3g}"


@dataclass(frozen=True)
class MonitorOptions:
    disp: bool = False
    history: bool = True
    maxiter: int = number(sys.maxsize, least=1)


class Iteration(NamedTuple):
    """The run at the end of one iteration. All refers to the point that it would return then."""

    nfev: int
    phase: str
    fun: float
    maxcv: float
    step: float  # the distance by which that point has moved in this iteration
    noise: float  # NaN in the paper variant, which does not measure it


_Fields = tuple[int, Phase, float, float, float, float]


def _as_record(fields: _Fields) -> Iteration:
    return Iteration(fields[0], str(fields[1]), *fields[2:])


class Iterations(list[Iteration]):
    """A list that does not flood the screen when a result is printed."""

    def __repr__(self) -> str:
        return f"<{len(self)} records; pandas.DataFrame(result.iterations) shows them>"


class Monitor:
    def __init__(
        self,
        callback: Callable[..., Any] | None,
        options: MonitorOptions,
        wrap: Callable[[Callable[..., Any]], Callable[..., Any]] | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {callback!r}")
        self._options = options
        self._callback = wrap(callback) if wrap and callback is not None else callback
        self._wants_result = False
        if callback is not None:
            with suppress(ValueError):  # some built-ins have no signature
                parameters = inspect.signature(callback).parameters
                self._wants_result = set(parameters) == {"intermediate_result"}  # SciPy's rule
        self._records: list[_Fields] = []  # plain tuples, which are quicker to make
        self._header = [_HEADER]

    @property
    def iterations(self) -> Iterations | None:
        return Iterations(map(_as_record, self._records)) if self._options.history else None

    def note(self, nit: int, x: Vector, record: _Fields) -> bool:
        """Take the record of an iteration, and return whether the callback asks to stop."""
        if self._options.history:
            self._records.append(record)
        if self._options.disp:
            _show(*self._header, _LINE.format(nit, *record))
            self._header = []
        if self._callback is None:
            return False
        try:
            if self._wants_result:
                progress = OptimizeResult(x=x.copy(), nit=nit, **_as_record(record)._asdict())
                self._callback(intermediate_result=progress)
            else:
                self._callback(x.copy())
        except StopIteration:
            return True
        return False

    def show_result(self, result: OptimizeResult) -> None:
        if self._options.disp:
            best = "" if math.isnan(result.fun) else f", f = {result.fun:.10g}"
            _show(f"After {result.nfev} evaluations{best}. {result.message}")


def _show(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr)
