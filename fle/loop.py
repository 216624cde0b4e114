"""Algorithm 1: one loop over a Full-Eval step and a Low-Eval step."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from fle.state import State, Step
from fle.status import Status, Stop

_NO_MOVE = "The steps no longer change x."
_ROUNDING = 1e3  # two values of f may differ by this many units in the last place without noise


@dataclass
class Tally:
    """What one kind of step has cost."""

    iterations: int = 0
    evaluations: int = 0

    def take(self, step: Step, state: State) -> bool:
        self.iterations += 1
        before = state.f.nfev
        try:
            return step(state)
        finally:
            self.evaluations += state.f.nfev - before


class FullLow:
    """Without `low_eval` this is BFGS-FD, and without `full_eval` it is pDS."""

    def __init__(self, full_eval: Step | None, low_eval: Step | None, xtol: float) -> None:
        self.full_eval, self.low_eval, self.xtol = full_eval, low_eval, xtol
        self.full, self.low = Tally(), Tally()

    def run(self, state: State, after_iteration: Callable[[], None] | None = None) -> NoReturn:
        """Iterate until something raises `Stop`."""
        full_eval, low_eval = self.full_eval, self.low_eval
        state.fx = state.f(state.x)
        if state.region.is_point:
            raise Stop(Status.CONVERGED, "The feasible set is a single point.")
        full_next, nu, failed_at, idle = full_eval is not None, 0, None, 0
        while True:
            nfev = state.f.nfev
            if full_next and full_eval is not None:
                full_next, nu = self.full.take(full_eval, state), 0
                if not full_next:
                    stuck = failed_at is state.x and not state.noisy and _below_resolution(state)
                    if low_eval is None or stuck:
                        raise Stop(Status.CONVERGED, _NO_MOVE)
                    failed_at = state.x
            elif low_eval is not None:
                success = self.low.take(low_eval, state)
                # Algorithm 6, lines 3 to 5. The test is on nu_k, the count before this iteration.
                full_next = full_eval is not None and nu >= state.nb
                if not success:
                    nu += 1
                    if state.alpha < self.xtol:
                        raise _small_steps(state)
                    if full_eval is None and _below_resolution(state):
                        raise Stop(Status.CONVERGED, _NO_MOVE)
            if after_iteration is not None:
                after_iteration()
            idle = idle + 1 if state.f.nfev == nfev else 0
            if idle > 10_000:  # the budget cannot end steps that evaluate nothing
                raise Stop(Status.DIVERGED, "The steps no longer evaluate the objective.")


def _below_resolution(state: State) -> bool:
    """Tell whether x + αd equals x for every unit d."""
    return state.alpha < 1e-6 and state.alpha <= np.spacing(np.abs(state.x).min()) / 4


def _small_steps(state: State) -> Stop:
    """Noise makes the steps vanish anywhere, so look for it before claiming success."""
    if state.fx < math.inf and state.f.nfev < state.f.max_evals:
        difference = abs(state.f(state.x) - state.fx)
        if difference > _ROUNDING * state.f.precision * abs(state.fx):
            return Stop(Status.NOISY)
    return Stop(Status.CONVERGED, "No step longer than xtol gave a decrease.")
