"""Algorithm 1: one loop over a Full-Eval step and a Low-Eval step."""

import math
from typing import NoReturn

import numpy as np

from fle.objective import Vector
from fle.state import State, Step
from fle.status import Status, Stop

_NO_MOVE = "The steps no longer change x."
_ROUNDING = 1e3  # two values of f may differ by this many units in the last place without noise
_MOST_IDLE_ITERATIONS = 10_000  # the budget cannot end steps that evaluate nothing


class FullLow:
    """Without `low_eval` this is BFGS-FD, and without `full_eval` it is pDS.

    All that an iteration leaves for the next is in this object and the `State`, so a run can be
    copied or pickled between iterations.
    """

    def __init__(self, full_eval: Step | None, low_eval: Step | None, xtol: float) -> None:
        self.full_eval, self.low_eval, self.xtol = full_eval, low_eval, xtol
        self.full_eval_is_next, self._nu, self._idle = full_eval is not None, 0, 0
        self._failed_at: Vector | None = None

    def run(self, state: State) -> NoReturn:
        """Iterate until something raises `Stop`."""
        self.start(state)
        while True:
            self.iterate(state)

    def start(self, state: State, known_value: float | None = None) -> None:
        state.fx = state.f(state.x) if known_value is None else known_value
        if state.region.is_point:
            raise Stop(Status.CONVERGED, "The feasible set is a single point.")

    def iterate(self, state: State) -> None:
        full_eval, low_eval, nfev = self.full_eval, self.low_eval, state.f.nfev
        if self.full_eval_is_next and full_eval is not None:
            self.full_eval_is_next, self._nu = full_eval(state), 0
            if not self.full_eval_is_next:
                stuck = self._failed_at is state.x and not state.noisy and _below_resolution(state)
                if low_eval is None or stuck:
                    raise Stop(Status.STALLED, _NO_MOVE)
                self._failed_at = state.x
        elif low_eval is not None:
            success = low_eval(state)
            # Algorithm 6, lines 3 to 5. The test is on nu_k, the count before this iteration.
            self.full_eval_is_next = full_eval is not None and self._nu >= state.nb
            if not success:
                self._nu += 1
                if state.alpha < self.xtol:
                    raise _small_steps(state)
                if full_eval is None and _below_resolution(state):
                    raise Stop(Status.STALLED, _NO_MOVE)
        self._idle = self._idle + 1 if state.f.nfev == nfev else 0
        if self._idle > _MOST_IDLE_ITERATIONS:
            raise Stop(Status.DIVERGED, "The steps no longer evaluate the objective.")


def _below_resolution(state: State) -> bool:
    """Tell whether x + αd equals x for every unit d."""
    return state.alpha < 1e-6 and state.alpha <= np.spacing(np.abs(state.x).min()) / 4


def _small_steps(state: State) -> Stop:
    """Noise makes the steps vanish anywhere, so look for it."""
    if state.fx < math.inf and state.f.nfev < state.f.max_evals:
        difference = abs(state.f(state.x) - state.fx)
        if difference > _ROUNDING * state.f.precision * abs(state.fx):
            return Stop(Status.NOISY)
    return Stop(Status.STALLED, "No step longer than xtol gave a decrease.")
