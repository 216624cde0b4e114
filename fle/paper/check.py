"""The paper's method, with a check of each point at which it would stop.

Its own tests depend on the units of x and f: a gradient is small, or a step vanishes, wherever
those are unlucky. The check is the adaptive variant's descent, which measures them. It has its own
random numbers and its own iterate, so the paper's iterates stay as they are.
"""

import math

import numpy as np

from fle.adaptive.search import Search
from fle.adaptive.stopping import Progress
from fle.loop import FullLow
from fle.paper.options import Options
from fle.region import Box
from fle.state import State, Step
from fle.status import Status, Stop

_TOLERANCE = 1e-6  # the share of the decrease so far that the check may still find
_WINDOW, _SLOW = 25, 1e-9  # check if this many times n + 1 evaluations gain only this share
_LARGEST_WHOLE, _BLOCK = 1000, 200  # above this n, the check takes the variables in blocks

_NOT_A_MINIMIZER = (
    "The steps vanished, but x is no minimizer: the variables may be badly scaled, or f coarse or "
    "kinked; try variant='adaptive', or x_scale."
)


class CheckedFullLow(FullLow):
    def __init__(self, full_eval: Step, low_eval: Step, options: Options) -> None:
        super().__init__(full_eval, low_eval, options.xtol)
        self._tolerance = max(_TOLERANCE, options.xtol, options.gtol)
        self._check: _Check | None = None
        self._can_go_on = True
        self._progress, self._window_f = Progress(), math.inf
        self._window_end = self._not_before = 0

    def start(self, state: State) -> None:
        state.checked = True
        super().start(state)

    def iterate(self, state: State) -> None:
        if self._check is not None:
            self._go_on_checking(self._check, state)
            return
        self._progress.note(state.fx)
        try:
            super().iterate(state)
        except Stop as stop:
            if stop.status != Status.STALLED:
                raise
            self._can_go_on = False
            if not self._begin_check(state):
                raise Stop(Status.STALLED, _NOT_A_MINIMIZER) from None
            return
        due = state.f.nfev >= self._window_end and self._is_slow(state)
        if (due or state.stationary) and state.f.nfev >= self._not_before:
            self._begin_check(state)
        state.stationary = False

    def _is_slow(self, state: State) -> bool:
        gain, self._window_f = self._window_f - state.fx, state.fx
        self._window_end = state.f.nfev + _WINDOW * (state.x.size + 1)
        return self.xtol > 0 and not state.noisy and gain < _SLOW * self._progress.fall(state.fx)

    def _begin_check(self, state: State) -> bool:
        """Begin one, unless a value already seen shows that the iterate is no minimizer."""
        if state.f.best_x is None or state.fx == math.inf:
            return False
        check = _Check(state, self._progress, self.xtol, self._tolerance)
        self._check = None if check.refutes(state) else check
        return self._check is not None

    def _go_on_checking(self, check: "_Check", state: State) -> None:
        try:
            check.step(state)
        except Stop:
            if not check.refutes(state):
                raise
        if check.noisy or check.refutes(state):
            if not self._can_go_on:
                raise Stop(Status.NOISY) if check.noisy else Stop(Status.STALLED, _NOT_A_MINIMIZER)
            self._check, self._not_before = None, 2 * state.f.nfev


class _Check:
    """Descents from the best point. `step` raises `Stop` with their verdict."""

    def __init__(self, state: State, progress: Progress, xtol: float, tolerance: float) -> None:
        self._x, self._fx, self._progress = state.x, state.fx, progress
        self._xtol, self._tolerance = xtol or 1e-8, tolerance
        self._rng = np.random.default_rng(state.f.nfev)
        n = state.x.size
        size = _BLOCK if n > _LARGEST_WHOLE and state.region.is_box else n
        self._blocks = [slice(i, i + size) for i in range(0, n, size)]
        self._search: tuple[Search, State] | None = None
        self.noisy = False

    def step(self, state: State) -> None:
        if self._search is None:
            self._search = self._begin(state, self._blocks.pop())
        search, own = self._search
        try:
            if own.region.is_point:
                raise Stop(Status.CONVERGED)
            search.full_eval(own)
        except Stop as stop:
            if stop.status != Status.CONVERGED or not self._blocks:
                raise
            self._search = None
        self.noisy = search.noisy or search.misled

    def _begin(self, state: State, block: slice) -> tuple[Search, State]:
        x, region = state.f.best_x, state.region
        assert x is not None
        if x[block].size < x.size:
            room = np.zeros(x.size)
            room[block] = np.inf
            region = Box(region.clip(x - room), region.clip(x + room))
        search = Search(self._xtol, wide=False, progress=self._progress)
        return search, State(x, 1.0, self._rng, state.f, region, state.f.best_f)

    def refutes(self, state: State) -> bool:
        """Tell whether a point has been seen that is clearly better, and not close by."""
        best_x, best_f = state.f.best_x, state.f.best_f
        assert best_x is not None
        close = np.abs(best_x - self._x) <= 10 * self._tolerance * np.abs(self._x)
        rounding = 10 * state.f.precision * abs(best_f)
        least = max(self._tolerance * self._progress.fall(best_f), rounding)
        return self._fx - best_f > least and not close.all()
