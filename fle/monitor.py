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
from fle.status import Status, Stop


@dataclass(frozen=True)
class MonitorOptions:
    disp: bool = False
    history: bool = True
    maxiter: int = number(sys.maxsize, least=1)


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
        self._nit = 0
        self._shown_at = -math.inf

    def __call__(self, progress: Callable[[], OptimizeResult]) -> Stop | None:
        """Return the reason to stop, if there is one."""
        self._nit += 1
        if self._options.disp and abs(time.monotonic() - self._shown_at) >= 1:
            self._shown_at = time.monotonic()
            _show(progress(), "")
        if self._callback is not None:
            try:
                if self._wants_result:
                    self._callback(intermediate_result=progress())
                else:
                    self._callback(progress().x)
            except StopIteration:
                return Stop(Status.CALLBACK)
        return Stop(Status.ITERATIONS) if self._nit >= self._options.maxiter else None

    def show_result(self, result: OptimizeResult) -> None:
        if self._options.disp:
            _show(result, result.message)


def _show(result: OptimizeResult, message: str) -> None:
    line = f"iteration {result.nit:6}  evaluations {result.nfev:8}  best f {result.fun:<16.9g}"
    print(f"{line} {message}".rstrip(), file=sys.stderr)
