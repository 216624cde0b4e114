"""The program behind its log, as an objective with constraints."""

import sys
from abc import ABC, abstractmethod
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import numpy as np

from experiments.blackbox.call_log import Asker, Log
from experiments.blackbox.outputs import Call, Layout, Values
from experiments.blackbox.program import Program
from fle import _system
from fle.objective import Vector


class Simulator(ABC):
    """One call gives f(x) and all constraints at x, whichever is asked for first."""

    def __init__(self) -> None:
        self._latest: dict[bytes, Values] = {}
        self._paid: set[bytes] = set()  # called for their constraints, and f is yet to be asked for

    def objective(self, x: Vector) -> float:
        if (key := x.tobytes()) in self._paid:
            self._paid.discard(key)
            return self._latest[key].f
        if (values := self._evaluate(x)).c.size:
            self._latest[key] = values
        return values.f

    def constraints(self, x: Vector) -> Vector:
        if (key := x.tobytes()) not in self._latest:
            self._latest[key] = self._evaluate(x)
            self._paid.add(key)
        return self._latest[key].c.copy()

    @abstractmethod
    def _evaluate(self, x: Vector) -> Values: ...


class Blackbox(Simulator):
    """The simulator of `fle minimize`, whose calls are logged and replayed."""

    def __init__(self, program: Program, layout: Layout, path: Path, stack: ExitStack) -> None:
        super().__init__()
        self._program, self._layout, self.path, self._stack = program, layout, path, stack
        self.asker = Asker()
        self._extreme = layout.are("EB")
        self._graded = np.zeros_like(self._extreme)  # seen below 0, so more than a flag
        self._inside = False  # whether a point has kept to all extreme barriers
        self._warned = False
        self.history: list[tuple[Vector, Values, bool]] = []  # and whether it was replayed

    def _evaluate(self, x: Vector) -> Values:
        logged = self.log.replay(x)
        if (call := logged) is None:
            self.log.add(x, call := self._program(x), self.asker)
        values = self._layout.values(call)
        if logged is None and values.failure:
            say(f"failed at {x.tolist()!r}: {values.failure}")
        self._warn_of_surplus(call)
        self.history.append((x.copy(), values, logged is not None))
        return self._behind_barrier(values)

    def _behind_barrier(self, values: Values) -> Values:
        """A barrier that says how far it is guides the solver like any constraint.

        One that is only a flag gives no direction, and the other outputs beyond it mean nothing.
        """
        crossed = self._extreme & (values.c > 0)
        self._graded |= values.c < 0
        self._inside |= not values.failure and not crossed.any()
        if self._inside and (crossed & ~self._graded).any():
            return self._layout.values(Call(failure="beyond an extreme barrier"))
        return values

    def _warn_of_surplus(self, call: Call) -> None:
        if not self._warned and (surplus := self._layout.surplus(call)):
            self._warned, expected = True, len(self._layout.kinds)
            say(
                f"warning: the program printed {expected + surplus} numbers, and all after the "
                f"first {expected} are ignored. If they are constraints, or the objective is among "
                "them, name each with --outputs, such as OBJ,PB,EB; - marks one to ignore."
            )

    @cached_property
    def log(self) -> Log:
        """It opens at the first call, when all input has passed."""
        try:
            file = self._stack.enter_context(self.path.open("a+b"))
            if not _system.try_lock(file):
                raise ValueError(f"another `fle minimize` is writing to {self.path}")
        except OSError as error:
            raise ValueError(f"cannot write the log {self.path}: {error.strerror}") from None
        log = Log(file, self._program.command, self._layout)
        if log.unusable:
            say(f"{log.unusable} calls in {self.path} lack outputs, so they cannot serve.")
        if count := len(log.calls):
            say(f"Replaying {count} calls from {self.path}; delete it if the program changed.")
        else:
            say(f"Logging every call to {self.path}.")
        return log


def say(message: str) -> None:
    print(message, file=sys.stderr)
