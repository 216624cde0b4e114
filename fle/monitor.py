"""What happens after each iteration: the callback, the progress display, the iteration limit."""

import inspect
import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from scipy.optimize import OptimizeResult

from fle.checks import number
from fle.objective import in_callers_context
from fle.state import State
from fle.status import Status, Stop


@dataclass(frozen=True)
class MonitorOptions:
    disp: bool = False
    history: bool = True
    maxiter: int = number(sys.maxsize, least=1)


class Monitor:
    def __init__(
        self, state: State, callback: Callable[..., Any] | None, options: MonitorOptions
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function, not {callback!r}")
        self._state, self._options = state, options
        self._callback = callback and in_callers_context(callback)
        self._wants_result = False
        if callback is not None:
            with suppress(ValueError):  # some built-ins have no signature
                parameters = inspect.signature(callback).parameters
                self._wants_result = set(parameters) == {"intermediate_result"}  # SciPy's rule
        self._nit = 0
        self._shown_at = -math.inf

    def __call__(self) -> None:
        self._nit += 1
        f = self._state.f
        if self._options.disp and time.monotonic() >= self._shown_at + 1:
            self._shown_at = time.monotonic()
            self.show("")
        if self._callback is not None:
            x = (self._state.x if f.best_x is None else f.best_x).copy()
            try:
                if self._wants_result:
                    result = OptimizeResult(x=x, fun=f.best_f, nit=self._nit, nfev=f.nfev)
                    self._callback(intermediate_result=result)
                else:
                    self._callback(x)
            except StopIteration:
                raise Stop(Status.CALLBACK) from None
        if self._nit >= self._options.maxiter:
            raise Stop(Status.ITERATIONS)

    def show(self, message: str) -> None:
        f = self._state.f
        line = (
            f"iteration {self._nit:6}  evaluations {f.nfev:8}  best f {f.best_f:<16.9g} {message}"
        )
        print(line.rstrip(), file=sys.stderr)
