"""What a program printed, and what its numbers mean, in NOMAD's words."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import NonlinearConstraint

from fle.checks import unknown
from fle.numerals import read_number
from fle.objective import Vector

NO_VALUE = 1e20  # what NOMAD's programs print for an output that they could not compute

COUNTING_TYPES = ("CNT_EVAL", "STAT_AVG", "STAT_SUM")  # for NOMAD's own counts and statistics

_KINDS = {"OBJ": "OBJ", "EB": "EB", "EQPB": "EQPB"}
_KINDS |= dict.fromkeys(("PB", "CSTR", "PEB", "F"), "PB")
_KINDS |= dict.fromkeys(("-", "NOTHING", "EXTRA_O", "BBO_UNDEFINED"), "-")
_KINDS |= dict.fromkeys(COUNTING_TYPES, "-")
_CONSTRAINTS = ("PB", "EB", "EQPB")

Output = float | str


class Call(NamedTuple):
    outputs: tuple[Output, ...] = ()
    failure: str = ""  # why the program gave no outputs


class Values(NamedTuple):
    f: float
    c: Vector  # the constraints in their order, each of which should be at most 0, or 0 for EQPB
    failure: str = ""  # then all are NaN


@dataclass(frozen=True)
class Layout:
    """The kind of each output: OBJ, PB, EB, EQPB, or - for one that is only logged."""

    kinds: tuple[str, ...] = ("OBJ",)

    @classmethod
    def parse(cls, text: str) -> "Layout":
        kinds = []
        for word in re.findall(r"[^\s,()\[\]]+", text):
            if (kind := _KINDS.get(word.upper().removesuffix("-R"))) is None:
                raise ValueError(unknown("output type", word, _KINDS))
            kinds.append(kind)
        if (count := kinds.count("OBJ")) != 1:
            reason = "; several objectives are not supported" * (count > 1)
            raise ValueError(f"exactly one output must be OBJ, but {count} are{reason}")
        return cls(tuple(kinds))

    @property
    def constraints(self) -> list[str]:
        return [kind for kind in self.kinds if kind in _CONSTRAINTS]

    def are(self, kind: str) -> NDArray[np.bool_]:
        """Which of the constraints are of this kind."""
        return np.array([own == kind for own in self.constraints], dtype=bool)

    def violations(self, c: Vector) -> Vector:
        return np.where(self.are("EQPB"), np.abs(c), np.maximum(c, 0))

    def as_scipy(self, constraints: Callable[[Vector], Vector]) -> list[NonlinearConstraint]:
        """For a function that gives `Values.c`. The list is empty if there are no constraints."""
        lower = np.where(self.are("EQPB"), 0, -np.inf)
        return [NonlinearConstraint(constraints, lower, np.zeros(lower.size))] if lower.size else []

    def values(self, call: Call) -> Values:
        if failure := call.failure or self._fault(call.outputs):
            return Values(math.nan, np.full(len(self.constraints), math.nan), failure)
        pairs = zip(self.kinds, map(as_number, call.outputs), strict=False)
        c = np.array([value for kind, value in pairs if kind in _CONSTRAINTS], dtype=float)
        return Values(float(call.outputs[self.kinds.index("OBJ")]), np.maximum(c, -NO_VALUE))

    def _fault(self, outputs: Sequence[Output]) -> str:
        if self.kinds[0] != "-" and (not outputs or as_number(outputs[0]) is None):
            return f"the output does not start with a number: {' '.join(map(str, outputs))[:60]!r}"
        if len(outputs) < len(self.kinds):
            return f"{len(self.kinds)} outputs are expected, but it printed {len(outputs)}"
        limit = NO_VALUE if self.constraints else math.inf
        for place, (kind, output) in enumerate(zip(self.kinds, outputs, strict=False), 1):
            value = as_number(output)
            usable = value is not None and value < limit and (kind != "OBJ" or value > -math.inf)
            if kind != "-" and not usable:
                return f"{'the value' if kind == 'OBJ' else f'output {place}'} is {output}"
        return ""

    def surplus(self, call: Call) -> int:
        """How many numbers follow the expected outputs."""
        rest = [as_number(output) for output in call.outputs[len(self.kinds) :]]
        return [*rest, None].index(None)


def read_outputs(text: str) -> tuple[Output, ...]:
    """The words of the first line, and of the lines after it that hold only numbers."""
    outputs: list[Output] = []
    for line in text.splitlines():
        words = line.split()
        numbers = [as_number(word) for word in words]
        if outputs and None in numbers:
            break
        for word, number in zip(words, numbers, strict=True):
            outputs.append(word if number is None or not math.isfinite(number) else number)
    return tuple(outputs)


def as_number(output: Output) -> float | None:
    with suppress(ValueError):
        return read_number(output) if isinstance(output, str) else output
    return None
