"""The adaptive steps in the paper's loop, and the answer that they give."""

import math

import numpy as np

from fle.adaptive.search import Search
from fle.loop import Answer, FullLow
from fle.state import State

_KEPT_BACK = 0.02  # the share of the budget that measures f at the answer, under random noise
_LEAST_KEPT, _MOST_KEPT = 3, 200
_OUTLYING = 30  # noise levels from the median


class AdaptiveFullLow(FullLow):
    def __init__(self, search: Search) -> None:
        super().__init__(search.full_eval, search.low_eval, xtol=0)
        self.search = search

    def answer(self) -> Answer | None:
        return self.search.answer()

    def noise(self) -> float:
        return self.search.noise


class MeasuredFullLow(AdaptiveFullLow):
    """Ends with new values at the answer. Those that led to it are biased low."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._kept_back = 0
        self._measured: tuple[Answer, float] | None = None

    def iterate(self, state: State) -> None:
        super().iterate(state)
        if self.search.random and not self._kept_back:
            f = state.f
            wanted = min(max(round(_KEPT_BACK * f.max_evals), _LEAST_KEPT), _MOST_KEPT)
            self._kept_back = min(wanted, f.max_evals - f.nfev)
            f.max_evals -= self._kept_back

    def finish(self, state: State) -> None:
        f, answer, noise = state.f, self.search.answer(), self.search.noise
        if answer is None or not self._kept_back:
            return
        f.max_evals += self._kept_back
        count = min(self._kept_back, max(_LEAST_KEPT, f.nfev // 10))
        values = np.array(f.many([answer.x] * count))
        if not (values := values[np.isfinite(values)]).size:
            return
        deviations = np.abs(values - np.sort(values)[(values.size - 1) // 2])
        values = values[deviations <= _OUTLYING * max(noise, np.median(deviations))]
        squares = ((values - values.mean()) ** 2).sum()
        noise = math.sqrt((squares + 4 * noise * noise) / (values.size + 3))  # pooled
        self._measured = Answer(answer.x, float(values.mean())), noise

    def answer(self) -> Answer | None:
        return super().answer() if self._measured is None else self._measured[0]

    def noise(self) -> float:
        return super().noise() if self._measured is None else self._measured[1]
