"""Holds a run's budget, also against calls from other threads and processes."""

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn, TypeVar

from experiments.running.run.child import Finish
from experiments.running.run.meter import TraceBuffer
from fle import _system
from fle.objective import Objective, Vector
from fle.status import Stop

T = TypeVar("T")


class Gate(Objective):
    """Ends the run when a solver swallows `Stop` and asks for more."""

    def __init__(
        self, fun: Callable[[Vector], float], budget: int, buffer: TraceBuffer, finish: Finish
    ) -> None:
        super().__init__(fun, budget)
        self._buffer = buffer
        self._finish = finish
        self._pid = os.getpid()

    def _stop(self, stop: Stop) -> NoReturn:
        # A pool does not pass Stop on: it would wait for ever for the worker that raised it.
        if self._buffer.refused or os.getpid() != self._pid:
            self._finish("stopped", stop.message)
        self._buffer.refuse()
        raise stop


class SharedGate(Gate):
    """For a user's solver. Calls take turns, so a problem's function need not be thread-safe."""

    def share(self, lock_file: Path) -> None:
        self._turn = threading.RLock()
        self._lock_file = lock_file
        self._descriptor: int | None = None  # until the first fork, threads alone take turns
        _latest_shared[:] = [self]

    def observe(self, x: Vector) -> float:
        with self._turn:
            if self._descriptor is None:
                return Objective.observe(self, x)
            return self._among_processes(Objective.observe, self, x)

    def in_turn(self, function: Callable[[T], None]) -> Callable[[T], None]:
        def call(argument: T) -> None:
            with self._turn:
                if self._descriptor is None:
                    return function(argument)
                return self._among_processes(function, argument)

        return call

    def _among_processes(self, function: Callable[..., T], *arguments: object) -> T:
        assert self._descriptor is not None
        _system.lock_among_forks(self._descriptor)
        try:
            self.nfev = self._buffer.evals
            return function(*arguments)
        finally:
            _system.unlock_among_forks(self._descriptor)

    def _before_fork(self) -> None:
        if self._descriptor is None:
            self._descriptor = os.open(self._lock_file, os.O_RDWR | os.O_CREAT)
            # Let a call that began without the lock end, unless it is waiting for this fork.
            if self._turn.acquire(timeout=5):
                self._turn.release()

    def _after_fork(self) -> None:
        self._turn = threading.RLock()


# Hooks cannot be removed, so a process that makes many runs has one pair for them all.
_latest_shared: list[SharedGate] = []


def _before_fork() -> None:
    for gate in _latest_shared:
        gate._before_fork()


def _after_fork() -> None:
    for gate in _latest_shared:
        gate._after_fork()


_system.at_fork(_before_fork, _after_fork)
