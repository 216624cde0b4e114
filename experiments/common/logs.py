"""The numbers that a solver's author has logged in a run, with `fun.log`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fle.objective import Vector


class Log(NamedTuple):
    """One name's values: `value[i]` was the last one logged after `evaluation[i]` evaluations."""

    evaluation: NDArray[np.int64]
    value: Vector

    def where(self, keep: NDArray[np.bool_]) -> "Log":
        return Log(self.evaluation[keep], self.value[keep])

    def thinned(self, width: float) -> "Log":
        """Keep the last value in each span of evaluations of this relative width."""
        spans = np.floor(np.log(np.maximum(self.evaluation, 0.5)) / np.log1p(width))
        return self.where(np.diff(spans, append=np.inf) != 0)
