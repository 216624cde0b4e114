"""When the adaptive method turns to Low-Eval, restarts or stops."""

import math

import numpy as np

from fle.adaptive.full_eval import SIGNAL, QuasiNewton
from fle.adaptive.search import Search
from fle.state import State
from fle.status import Status, Stop

_IDLE_TO_STOP, _IDLE_TO_RESTART = 4, 8  # iterations without progress


class Switch:
    """The Full-Eval step that the loop sees. It fails, to the loop, when it wants a Low-Eval."""

    def __init__(self, search: Search) -> None:
        self.search, self._step = search, QuasiNewton(search)
        self._failures = self._idle = self._still = 0
        self._record = self._measured_at = math.inf

    def __call__(self, state: State) -> bool:
        search = self.search
        if search.random is None or state.fx == math.inf:
            return False
        before = state.x
        success = self._step(state)
        self._failures = 0 if success else self._failures + 1
        if state.fx < self._record - max(search.noise, 1e3 * state.f.precision * abs(state.fx)):
            self._record, self._idle = state.fx, 0
        else:
            self._idle += 1

        if search.options.xtol and not search.random:
            self._stop_if_still(np.abs((state.x - before) / search.scale(before)).max())
        # Under random noise a long stay at one place is what averages it out.
        if self._idle >= _IDLE_TO_RESTART and not search.random and search.uses("restart"):
            search.frame, self._idle, self._record = None, 0, state.fx
        faint = search.decrease < SIGNAL * search.noise
        if success and faint and search.decrease < self._measured_at / 10:
            self._measured_at = max(search.decrease, search.noise)  # the noise may fall with f
            return False
        return self._failures < (1 if search.noise else 2)

    def _stop_if_still(self, distance: float) -> None:
        still = distance <= self.search.options.xtol or self._idle > 0
        self._still = self._still + 1 if still else 0
        if self._still >= _IDLE_TO_STOP:
            raise Stop(Status.CONVERGED, "No step longer than xtol gave a decrease.")
