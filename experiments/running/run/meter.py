"""Evaluates a problem for a solver, and logs that where it survives the run's process."""

import math
import mmap
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from experiments.common.answers import Answers
from experiments.common.merit import FEASIBLE, merit
from experiments.running.run.logbook import Logbook
from fle import _system
from fle.objective import Vector
from problems.instance import Instance

_EVALS, _ROWS, _ANSWERS, _F0, _BEST_VALUE, _BEST_OBSERVED = range(6)
_VIOLATION0, _BEST_FEASIBLE_VALUE, _BEST_FEASIBLE_OBSERVED = range(6, 9)
_STARTED, _REPORTED, _SCORING, _REFUSED, _NOISY, _HEADER = range(9, 15)


class TraceBuffer:
    """A run's count, trace, answers and logs, in memory that all its forked processes share.

    Any other process shares it by making one with the same path `shared_as`, before the run starts.
    """

    def __init__(self, budget: int, *, log_all: bool, shared_as: Path | None = None) -> None:
        self.log_all = log_all
        self.answers_at = _HEADER + 4 * budget
        trace_bytes = 8 * (self.answers_at + 2 * budget + 2)
        size = trace_bytes + Logbook.size(budget, log_all=log_all)
        # Pages take memory only once they are written, so a large budget costs little until used.
        self._shared_as = shared_as
        self._memory = _system.shared_memory(shared_as, size) if shared_as else mmap.mmap(-1, size)
        self.cells = memoryview(self._memory)[:trace_bytes].cast("d")
        cells = self.cells  # a reference to self would keep the memory until a collection
        cells[_F0] = cells[_VIOLATION0] = math.nan
        cells[_BEST_VALUE] = cells[_BEST_OBSERVED] = math.inf
        cells[_BEST_FEASIBLE_VALUE] = cells[_BEST_FEASIBLE_OBSERVED] = math.inf
        logs = memoryview(self._memory)[trace_bytes:]
        self.logbook = Logbook(logs, budget, lambda: int(cells[_EVALS]), log_all=log_all)

    def unshare(self) -> None:
        """Let no further process share it, so that it is freed when the last one closes it."""
        if self._shared_as is not None:
            self._shared_as.unlink(missing_ok=True)

    def close(self) -> None:
        """Free it now. What refers to it may otherwise wait long for the garbage collector."""
        self.cells.release()
        self.logbook.close()
        self._memory.close()

    @property
    def evals(self) -> int:
        return int(self.cells[_EVALS])

    @property
    def f0(self) -> float:
        return self.cells[_F0]

    @property
    def violation0(self) -> float:
        return self.cells[_VIOLATION0]

    @property
    def started(self) -> float:
        """When the imports were over, by `time.perf_counter`; 0 until then."""
        return self.cells[_STARTED]

    def start(self) -> None:
        self.cells[_STARTED] = time.perf_counter()

    @property
    def refused(self) -> bool:
        """Whether the solver has been told to stop."""
        return bool(self.cells[_REFUSED])

    def refuse(self) -> None:
        self.cells[_REFUSED] = 1

    @property
    def scoring(self) -> bool:
        """Whether an answer is being evaluated, on the harness's time and not the solver's."""
        return bool(self.cells[_SCORING])

    @property
    def reported(self) -> bool:
        """Whether the solver has named an answer."""
        return bool(self.cells[_REPORTED])

    @property
    def noisy(self) -> bool:
        """Whether the problem has given two values at one point."""
        return bool(self.cells[_NOISY])

    def note_noise(self) -> None:
        self.cells[_NOISY] = 1

    def rows(self) -> Vector:
        """Rows of (evaluation, observed, value, violation)."""
        end = _HEADER + 4 * int(self.cells[_ROWS])
        return np.array(self.cells[_HEADER:end]).reshape(-1, 4)

    def answers(self) -> Answers:
        cells = np.array(self.cells[self.answers_at :][: 2 * int(self.cells[_ANSWERS])])
        return Answers(cells[::2].astype(np.int64), cells[1::2].copy())


class Judging(Protocol):
    violation0: float

    def violation(self, x: Vector) -> float: ...


class Meter(NamedTuple):
    """Its caller holds the budget, and makes one call at a time."""

    evaluate: Callable[[Vector], float]
    report: Callable[[Vector], None]


def meter(instance: Instance, buffer: TraceBuffer, judge: Judging | None) -> Meter:
    """An evaluation is logged when either value improves, and an answer when its value changes.

    With constraints the values are merits, and improvements among feasible points are logged too.
    A point that is not whole where it must be has no value, however near it is to one that is.
    """
    fun, observe, bounds, cells = instance.fun, instance.observe, instance.bounds, buffer.cells
    inf, nan, answers_at, log_all = math.inf, math.nan, buffer.answers_at, buffer.log_all
    whole = instance.integrality
    draws, v0 = 0, 0.0 if judge is None else judge.violation0
    cells[_F0], cells[_VIOLATION0] = merit(fun(instance.x0), v0, v0), v0
    # A solver mostly reports one of these points, and a user's function may be dear.
    latest = lowest = answer = instance.x0, cells[_F0] if v0 <= FEASIBLE else nan

    def outside(x: Vector) -> bool:
        return bounds is not None and bool(((x < bounds[0]) | (x > bounds[1])).any())

    def fractional(x: Vector) -> bool:
        return whole is not None and bool((x[whole] != np.rint(x[whole])).any())

    def evaluate(x: Vector) -> float:
        nonlocal draws, latest, lowest
        evals = cells[_EVALS] + 1
        try:
            value = seen = fun(x)
            violation = 0.0 if judge is None else judge.violation(x)
        except BaseException:  # it was paid for, also if the solver catches this and goes on
            cells[_EVALS] = evals
            if log_all:
                log_row(evals, nan, nan, nan)
            raise
        while observe is not None and draws < evals:  # other processes' calls have had their draws
            seen, draws = observe(x, value), draws + 1
        observed, log = seen, log_all
        if whole is not None and fractional(x):
            value = observed = nan
        elif judge is not None:
            value, observed = merit(value, violation, v0), merit(seen, violation, v0)
        elif bounds is not None and outside(x):
            value = observed = nan
        latest = x, value if violation <= FEASIBLE else nan
        if seen != seen:
            value = nan  # a failed evaluation is no progress
        cells[_EVALS] = evals
        if judge is not None and violation <= FEASIBLE:
            log |= improves(_BEST_FEASIBLE_VALUE, value) | improves(
                _BEST_FEASIBLE_OBSERVED, observed
            )
        if -inf < value < cells[_BEST_VALUE]:
            cells[_BEST_VALUE], log = value, True
        if -inf < observed < cells[_BEST_OBSERVED]:
            cells[_BEST_OBSERVED], log, lowest = observed, True, latest
            if not cells[_REPORTED]:
                log_answer(latest[1])
        if log:
            log_row(evals, observed, value, violation)
        return seen

    def improves(best: int, value: float) -> bool:
        if better := -inf < value < cells[best]:
            cells[best] = value
        return better

    def log_row(evals: float, observed: float, value: float, violation: float) -> None:
        at = _HEADER + 4 * int(cells[_ROWS])
        cells[at], cells[at + 1], cells[at + 2], cells[at + 3] = evals, observed, value, violation
        cells[_ROWS] += 1  # last, so that a kill never leaves half a row

    def log_answer(value: float) -> None:
        count = int(cells[_ANSWERS])
        at = answers_at + 2 * count
        if count and cells[at - 2] == cells[_EVALS]:
            cells[at - 1] = value
        elif not count or cells[at - 1] != value:
            cells[at], cells[at + 1] = cells[_EVALS], value
            cells[_ANSWERS] = count + 1

    def value_at(x: Vector) -> float:
        if (judge is None and outside(x)) or fractional(x) or not np.isfinite(x).all():
            return nan
        content = x.tobytes()
        for point, value in (answer, latest, lowest):
            if point.tobytes() == content:
                return value
        cells[_SCORING] = 1
        try:
            with np.errstate(all="ignore"):
                value, violation = fun(x), 0.0 if judge is None else judge.violation(x)
            return merit(value, violation, v0) if violation <= FEASIBLE else nan
        except Exception:  # reporting tells the solver nothing, not even this
            return nan
        finally:
            cells[_SCORING] = 0

    def report(x: Vector) -> None:
        nonlocal answer
        x = np.array(x, dtype=float)
        answer = x, value_at(x)
        cells[_REPORTED] = 1
        log_answer(answer[1])

    return Meter(evaluate, report)
