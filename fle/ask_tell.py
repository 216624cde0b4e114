"""The method for callers who make the evaluations themselves.

The steps call f, and a call in progress cannot be pickled. So `AskTell` keeps the run as it was
when the present iteration began, and the values told since. It finds the next points by playing
that one iteration again, on a copy, up to the first values that it lacks.
"""

import math
import os
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from fle.monitor import Monitor
from fle.objective import Objective, Vector, as_float
from fle.pickled_search import PickledSearch, read_pickled_search
from fle.run import Run
from fle.status import Status, Stop

Batch = tuple[Vector, list[Any]]  # points, and their values


class _Untold(BaseException):
    def __init__(self, points: Vector) -> None:
        self.points = points


class _Told(Objective):
    """Takes its values from `batches`."""

    points_per_map = sys.maxsize

    def __init__(self, max_evals: int, **kwargs: Any) -> None:
        super().__init__(self._one, max_evals, mapper=self._batch, **kwargs)
        self.batches: deque[Batch] = deque()

    def _one(self, x: Vector) -> Any:
        if not self.batches:
            self.nfev -= 1  # counted before the call
        return self._batch(None, [x])[0]

    def _batch(self, _: Any, wanted: Iterable[Vector]) -> list[Any]:
        if not (points := np.array(list(wanted))).size:
            return []
        if not self.batches:
            raise _Untold(points)
        asked, values = self.batches.popleft()
        # Another machine may round otherwise.
        alike = asked.shape == points.shape and (
            (asked == points).all() or np.allclose(asked, points, 1e-9, 1e-12 * np.abs(asked).max())
        )
        if not alike:
            raise RuntimeError(
                "the search asks for other points than before; a step of your own must keep its "
                "memory in an object, and draw its random numbers from state.rng"
            )
        return values


class AskTell:
    """`fle.minimize` without `fun`: ask for points, and tell their values.

    It takes the arguments of `minimize`, except `args` and `workers`, and gives the same result
    for the same seed. It can be pickled between any two calls.

    >>> search = AskTell([1.0, 2.0], variant="adaptive", max_evals=200, seed=0)
    >>> while not search.done:
    ...     search.tell([x @ x for x in search.ask()])
    >>> result = search.result()
    """

    def __init__(
        self,
        x0: ArrayLike,
        *,
        max_evals: int | None = None,
        seed: Any = None,
        variant: str | None = None,
        bounds: Any = None,
        constraints: Any = None,
        x_scale: ArrayLike | None = None,
        callback: Callable[..., Any] | None = None,
        **options: Any,
    ) -> None:
        for name, default in (("args", ()), ("workers", None)):
            if (given := options.pop(name, default)) is not default:
                raise ValueError(f"AskTell calls no objective, so it takes no {name}={given!r}")
        run = Run(
            x0,
            max_evals=max_evals,
            seed=deepcopy(seed),
            variant=variant,
            bounds=bounds,
            constraints=constraints,
            x_scale=x_scale,
            options=options,
        )
        if run.constraints.nonlinear:
            raise ValueError(
                "AskTell is told only the objective's values, so it takes no nonlinear constraint; "
                "fle.minimize with variant='adaptive' does, and workers= can run its evaluations"
            )
        run.begin(_Told)
        self._monitor = Monitor(callback, run.monitoring)
        self._before = self._now = run  # at the start of the iteration, and with all values told
        self._told: list[Batch] = []
        self._points: Vector | None = None
        self._asked = False
        self._pickled: PickledSearch | None = None  # while the points that it asked for wait

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "AskTell":
        """Open a search that version 0.1.0 has pickled, and go on from its best point.

        The file is read as data, and none of its code runs. The settings, the count of evaluations
        and all values are kept, and points that were asked for can still be told. A callback and
        steps of your own are not kept.
        """
        pickled = read_pickled_search(path)
        if pickled.stop is None:
            warnings.warn(
                f"{os.fspath(path)} was made by an earlier version of the method. Its "
                f"{pickled.past.nfev} evaluations are kept, and the search goes on from the best "
                f"of them, but not by the same points.{pickled.losses}",
                stacklevel=2,
            )
        search = cls.__new__(cls)
        search._go_on_from(pickled)
        return search

    def _go_on_from(self, pickled: PickledSearch) -> None:
        AskTell.__init__(self, pickled.best_x, seed=pickled.past.nfev, **pickled.arguments)
        run = self._before
        run.inherit(pickled.past)
        if pickled.past.best_value < math.inf:
            run.advance()  # which takes in the known value, and evaluates nothing
        run.stop = pickled.stop or run.stop
        if pickled.waiting is not None:
            self._pickled, self._points, self._asked = pickled, pickled.waiting, True

    @property
    def done(self) -> bool:
        self._advance()
        return self._points is None

    def ask(self) -> Vector:
        """Return all points that can be evaluated now, one per row; the same ones until `tell`."""
        self._advance()
        if self._points is None:
            raise RuntimeError("the search is done; call result()")
        self._asked = True
        if self._pickled is not None:
            return self._points.copy()
        return np.array([self._now.units.point(z) for z in self._points])

    def tell(self, values: Any) -> None:
        """Take a value for each point last asked for, in their order; NaN for a failure."""
        if self._points is None or not self._asked:
            raise RuntimeError("no points wait for values; call ask() first, while not done")
        try:
            given = list(values)
        except TypeError:
            given = [values]
        if len(given) != len(self._points):
            raise ValueError(
                f"tell needs one value for each of the {len(self._points)} points that ask gave, "
                f"but got {len(given)}; nothing has changed, so tell them again"
            )
        numbers = [_number(value) for value in given]
        if self._pickled is not None:
            self._go_on_from(self._pickled.after(list(map(float, numbers))))
        else:
            self._told.append((self._points, numbers))
            self._points, self._asked = None, False
        self._advance()

    def result(self) -> OptimizeResult:
        """Return the result so far. Until the search is done, its status is `RUNNING`."""
        stop = self._now.stop if self._points is None else None
        return self._now.result(stop or Stop(Status.RUNNING), self._monitor)

    def _advance(self) -> None:
        while self._points is None and self._before.stop is None:
            run = deepcopy(self._before)
            assert isinstance(run.gate, _Told)
            run.gate.batches = deque(self._told)
            try:
                with np.errstate(all="ignore"):
                    phase = run.advance()
            except _Untold as untold:
                self._now, self._points = run, untold.points
                return
            self._before = self._now = run
            self._told = []
            if phase is not None:
                run.report(phase, self._monitor)
            if run.stop is not None:
                self._monitor.show_result(self.result())


def _number(value: Any) -> Any:
    """A float, or a NumPy float32 or float16, since the type shows the precision of f."""
    number, dtype = as_float(value), getattr(value, "dtype", None)
    return dtype.type(number) if isinstance(dtype, np.dtype) and dtype.kind == "f" else number
