"""A solver's runs as a file holds them, before they meet an experiment."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fle.objective import Vector
from problems.conditions import Conditions

REVISION = 1  # raise it when the same runs would give other records


class RunKey(NamedTuple):
    problem: str
    n: int | None
    conditions: Conditions
    seed: int


class Run(NamedTuple):
    """Rows in the order of their evaluations, which may have gaps."""

    place: str  # where it starts in the file
    evaluation: NDArray[np.integer]
    value: Vector
    observed: Vector | None
    f0: float  # f(x0) according to the file, or NaN if it does not say
    others_f0: tuple[float, ...] = ()  # according to the other solvers in the same array

    @property
    def starts(self) -> bool:
        return not (math.isnan(self.f0) and self.evaluation.size and self.evaluation[0] > 1)


@dataclass(frozen=True, eq=False)
class RecordedSolver:
    name: str
    path: Path
    runs: dict[RunKey, Run]
    notes: tuple[str, ...] = ()  # what the user should know of how the file was read

    @cached_property
    def revision(self) -> str:
        """A hash of the runs, however the file spells and orders them."""
        content = hashlib.sha256(str(REVISION).encode())
        for text, run in sorted((_text(key), run) for key, run in self.runs.items()):
            content.update(f"{text} {run.evaluation.size} {run.observed is None}".encode())
            for column in (run.evaluation, run.value, run.observed):
                if column is not None:
                    content.update(np.where(np.isnan(column), np.nan, column).astype("<f8").data)
        return content.hexdigest()[:20]


def _text(key: RunKey) -> str:
    conditions = key.conditions
    return repr((key.problem, key.n, str(conditions.noise), conditions.transforms_text, key.seed))
