"""The paper's method, with a check of each point at which it would stop.

Its own tests depend on the units of x and f: a gradient is small, or a step vanishes, wherever
those are unlucky. The check is the adaptive variant without its exploration, which measures the
units. It has its own random numbers and its own iterate, so the paper's iterates stay as they are.
"""

import math

import numpy as np

from fle.adaptive.domain import Domain
from fle.adaptive.driver import Driver
from fle.adaptive.options import AdaptiveOptions
from fle.adaptive.progress import Fall
from fle.constraints import LinearRows
from fle.method import Answer, Phase
from fle.objective import Objective, Vector
from fle.paper.loop import FullLow
from fle.paper.options import Options
from fle.paper.steps import both_steps
from fle.region import Box, Region
from fle.state import State
from fle.status import Status, Stop

_TOLERANCE = 1e-6  # the share of the fall in f that the check may still find
_CLOSE = 10  # a better point within this many tolerances of x, relatively, does not count
_ROUNDING_ERRORS = 10  # nor does one that is better by fewer of these
# A check is also due if so many times n + 1 evaluations gain less than this share of the fall.
_WINDOW, _SLOW = 25, 1e-9
_PAUSE = 2  # after a check has failed, the evaluations must grow by this factor before the next
# The check keeps n × n matrices, so above this n it takes the variables in blocks of this size.
_LARGEST_WHOLE, _BLOCK = 1000, 200

_NOT_A_MINIMIZER = (
    "The steps vanished, but x is no minimizer: the variables may be badly scaled, or f coarse or "
    "kinked; try variant='adaptive', or x_scale."
)


class CheckedFullLow:
    """The paper variant, as a `Method`."""

    _state: State

    def __init__(
        self,
        x0: Vector,
        region: Region,
        linear: LinearRows,
        options: Options,
        rng: np.random.Generator,
    ) -> None:
        self._x0, self._region, self._linear = x0, region, linear
        self._options, self._rng = options, rng
        self._loop = FullLow(*both_steps(options, x0.size, region), options.xtol)
        self._check: _Check | None = None
        self._can_go_on = True  # the paper's steps still move x
        self._fall, self._value_at_window_start = Fall(), math.inf
        self._window_end = self._no_check_before = 0

    @property
    def phase(self) -> Phase:
        if self._check is not None:
            return Phase.CHECK
        return Phase.FULL_EVAL if self._loop.full_eval_is_next else Phase.LOW_EVAL

    def attach(self, gate: Objective) -> None:
        alpha_0 = self._options.alpha_0
        self._state = State(self._x0.copy(), alpha_0, self._rng, gate, self._region, checked=True)

    def start(self, known_value: float | None = None) -> None:
        self._loop.start(self._state, known_value)

    def iterate(self) -> None:
        state = self._state
        if self._check is not None:
            self._go_on_checking(self._check)
            return
        self._fall.note(state.fx)
        try:
            self._loop.iterate(state)
        except Stop as stop:
            if stop.status != Status.STALLED:
                raise
            self._can_go_on = False
            if not self._begin_check():
                raise Stop(Status.STALLED, _NOT_A_MINIMIZER) from None
            return
        is_due = state.f.nfev >= self._window_end and self._window_was_slow()
        if (is_due or state.stationary) and state.f.nfev >= self._no_check_before:
            self._begin_check()
        state.stationary = False

    def wind_up(self, stop: Stop) -> None:
        raise stop

    def answer(self) -> Answer:
        gate = self._state.f
        x = self._x0 if gate.best_x is None else gate.best_x
        return Answer(x, gate.best_f, self._linear.violation(x) if self._linear.b.size else 0.0)

    def final_verdict(self, stop: Stop) -> Stop:
        return stop  # every point that was evaluated is feasible

    def _window_was_slow(self) -> bool:
        state = self._state
        gain, self._value_at_window_start = self._value_at_window_start - state.fx, state.fx
        self._window_end = state.f.nfev + _WINDOW * (state.x.size + 1)
        is_slow = gain < _SLOW * self._fall.to(state.fx)
        return is_slow and self._options.xtol > 0 and not state.noisy

    def _begin_check(self) -> bool:
        """Begin one, unless a value already seen shows that the iterate is no minimizer."""
        state = self._state
        if state.f.best_x is None or state.fx == math.inf:
            return False
        check = _Check(state, self._fall, self._options)
        self._check = None if check.refutes_the_iterate() else check
        return self._check is not None

    def _go_on_checking(self, check: "_Check") -> None:
        try:
            if not check.iterate():  # let it take a step first, which may well mend the result
                return
        except Stop:
            if not check.refutes_the_iterate():
                raise
        if check.has_met_noise or check.refutes_the_iterate():
            if not self._can_go_on:
                raise (
                    Stop(Status.NOISY)
                    if check.has_met_noise
                    else Stop(Status.STALLED, _NOT_A_MINIMIZER)
                )
            self._check, self._no_check_before = None, _PAUSE * self._state.f.nfev


class _Check:
    """Descents from the best point. `iterate` raises `Stop` with their verdict."""

    def __init__(self, state: State, fall: Fall, options: Options) -> None:
        self._x, self._fx, self._gate, self._region = state.x, state.fx, state.f, state.region
        self._fall, self._tolerance = fall, max(_TOLERANCE, options.xtol, options.gtol)
        self._options = AdaptiveOptions(xtol=options.xtol or AdaptiveOptions.xtol)
        self._rng = np.random.default_rng(state.f.nfev)
        n = state.x.size
        size = _BLOCK if n > _LARGEST_WHOLE and state.region.is_box else n
        self._blocks = [slice(i, i + size) for i in range(0, n, size)]
        self._driver: Driver | None = None
        self.has_met_noise = False

    def iterate(self) -> bool:
        """Return False if this iteration has only measured the noise or the scales."""
        try:
            if self._driver is None:
                self._driver = self._begin(self._blocks.pop())
            phase = self._driver.phase
            self._driver.iterate()
        except Stop as stop:
            if stop.status != Status.CONVERGED or not self._blocks:
                raise
            self._driver = None
            return True
        self.has_met_noise = self._driver.has_met_noise
        return phase is not Phase.MEASURE

    def refutes_the_iterate(self) -> bool:
        """Tell whether a point has been seen that is clearly better, and not close by."""
        best_x, best_f = self._gate.best_x, self._gate.best_f
        assert best_x is not None
        is_close = np.abs(best_x - self._x) <= _CLOSE * self._tolerance * np.abs(self._x)
        rounding = _ROUNDING_ERRORS * self._gate.precision * abs(best_f)
        least_gain = max(self._tolerance * self._fall.to(best_f), rounding)
        return self._fx - best_f > least_gain and not is_close.all()

    def _begin(self, block: slice) -> Driver:
        x, region = self._gate.best_x, self._region
        assert x is not None
        room = np.zeros(x.size)
        room[block] = np.inf
        box = Box(region.clip(x - room), region.clip(x + room))
        domain = (
            Domain(x, box, LinearRows.none(x.size)) if region.is_box else _Projected(x, box, region)
        )
        driver = Driver(
            domain, self._options, self._rng, measures_answer=False, earlier_fall=self._fall
        )
        driver.attach(self._gate)
        driver.start(known_value=self._gate.best_f)
        return driver


class _Projected(Domain):
    """Gives f the nearest feasible point, since the paper variant never crosses a constraint."""

    def __init__(self, x0: Vector, box: Box, region: Region) -> None:
        super().__init__(x0, box, LinearRows.none(x0.size))
        self._region = region

    def whole(self, points: Vector) -> Vector:
        if points.ndim > 1:
            return np.array([self.whole(x) for x in points])
        nearest = self._region.project(super().whole(points))
        return nearest if self._region.contains(nearest) else super().whole(self.start)

    def can_move(self, x: Vector, i: int, distance: float) -> bool:
        step = distance * (np.arange(x.size) == i)
        return bool((self.whole(x + step) - self.whole(x - step))[self.indices[i]] > distance / 2)
