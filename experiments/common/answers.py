"""What a solver would have handed to its user, had it been stopped after k evaluations."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fle.objective import Vector


class Answers(NamedTuple):
    """From `evaluation[i]` on, the answer has the noise-free value `value[i]`."""

    evaluation: NDArray[np.int64]
    value: Vector

    @property
    def last(self) -> float:
        return float(self.value[-1]) if self.value.size else math.nan

    def until(self, evaluation: int) -> "Answers":
        keep = self.evaluation <= evaluation
        return Answers(self.evaluation[keep], self.value[keep])

    def settled(self) -> "Answers":
        """The worst answer from each evaluation on, where that falls.

        It passes a test from the first evaluation after which the answers pass it for good.
        """
        values = np.where(np.isfinite(self.value), self.value, np.inf)
        worst = np.maximum.accumulate(values[::-1])[::-1]
        falls = np.append(True, worst[1:] < worst[:-1])[: worst.size]
        return Answers(self.evaluation[falls], worst[falls])

    def thinned(self, exact: NDArray[np.int64], width: float) -> "Answers":
        """Keep what gives the costs, to a relative `width`, at the budgets `exact` and the end."""
        cuts = np.searchsorted(self.evaluation, exact, side="right")
        evaluations, values = [], []
        for part in map(Answers, np.split(self.evaluation, cuts), np.split(self.value, cuts)):
            t, worst = part.settled()
            spans = np.floor(np.log(np.maximum(t, 0.5)) / math.log1p(width))
            keep = np.diff(spans, append=np.inf) != 0
            keep[:1] = True  # a rise must stay, or an earlier answer would seem to have lasted
            evaluations.append(t[keep])
            values.append(worst[keep])
        t, value = np.concatenate(evaluations), np.concatenate(values)
        return Answers(t, np.where(np.isfinite(value), value, np.nan))
