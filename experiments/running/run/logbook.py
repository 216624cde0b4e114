"""Keeps the numbers that a solver logs, where they survive the run's process."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from experiments.common.logs import Log, as_number
from experiments.common.record import THINNING

MAX_NAMES = 32
MAX_NAME_BYTES = 64

# With every evaluation logged, a name has room for this many values. Then its last is replaced.
_MAX_VALUES = 1_000_000
_SPAN = math.log1p(THINNING)
_NAMES_BYTES = MAX_NAMES * MAX_NAME_BYTES


class Logbook:
    """A run's logs, in memory of `Logbook.size` bytes that all its processes share.

    It holds a slot of text for each name, and then for each name its count of values, followed by
    pairs of evaluation and value. Its caller makes one call at a time.
    """

    def __init__(
        self, memory: memoryview, budget: int, evaluations: Callable[[], int], *, log_all: bool
    ) -> None:
        self._evaluations, self._log_all = evaluations, log_all
        self._room = _room(budget, log_all=log_all)
        self._stride = 1 + 2 * self._room
        self._memory = memory
        self._cells = memory[_NAMES_BYTES:].cast("d")
        self._starts: dict[str, int] = {}  # of each name's cells, as far as this process knows

    @staticmethod
    def size(budget: int, *, log_all: bool) -> int:
        return _NAMES_BYTES + 8 * MAX_NAMES * (1 + 2 * _room(budget, log_all=log_all))

    def close(self) -> None:
        self._cells.release()
        self._memory.release()

    def log(self, values: Mapping[str, Any]) -> None:
        """A value replaces the one before it, if both fall into one span of evaluations."""
        cells, evaluation = self._cells, self._evaluations()
        for name, given in values.items():
            value = given if isinstance(given, float) else as_number(name, given)
            if (start := self._starts.get(name)) is None:
                start = self._starts[name] = self._slot(name) * self._stride
            count = int(cells[start])
            last = start + 2 * count - 1
            if count and (count == self._room or self._in_one_span(cells[last], evaluation)):
                cells[last], cells[last + 1] = evaluation, value
            else:
                cells[last + 2], cells[last + 3] = evaluation, value
                cells[start] = count + 1  # last, so that a kill never leaves half a pair

    def logs(self) -> dict[str, Log]:
        found = {}
        for slot, name in enumerate(self._names()):
            start = slot * self._stride
            if count := int(self._cells[start]):
                pairs = np.array(self._cells[start + 1 : start + 1 + 2 * count])
                found[name] = Log(pairs[::2].astype(np.int64), pairs[1::2].copy())
        return found

    def _in_one_span(self, earlier: float, later: int) -> bool:
        return earlier == later or (not self._log_all and _span(earlier) == _span(later))

    def _names(self) -> list[str]:
        starts = range(0, _NAMES_BYTES, MAX_NAME_BYTES)
        slots = (self._memory[at : at + MAX_NAME_BYTES] for at in starts if self._memory[at])
        return [bytes(slot).rstrip(b"\0").decode(errors="replace") for slot in slots]

    def _slot(self, name: str) -> int:
        if name in (names := self._names()):  # another process of the run has logged it
            return names.index(name)
        if not name.isprintable() or not 0 < len(text := name.encode()) <= MAX_NAME_BYTES:
            raise ValueError(f"a logged name must be 1 to {MAX_NAME_BYTES} letters, not {name!r}")
        if len(names) == MAX_NAMES:
            raise ValueError(f"a run can log {MAX_NAMES} names, and {name!r} is one more")
        at = len(names) * MAX_NAME_BYTES
        self._memory[at : at + len(text)] = text
        return len(names)


def _room(budget: int, *, log_all: bool) -> int:
    """How many values of one name are kept."""
    return min(budget + 1, _MAX_VALUES if log_all else _span(budget) + 2)


def _span(evaluation: float) -> int:
    return math.floor(math.log(evaluation) / _SPAN) if evaluation else -1
