"""The paper's Low-Eval step: probabilistic direct search (Algorithms 3 and 6)."""

import sys
from dataclasses import dataclass

from fle.objective import Vector
from fle.paper.options import Options
from fle.state import State


@dataclass(frozen=True)
class DirectSearch:
    options: Options

    def __call__(self, state: State) -> bool:
        for trial in state.region.poll(state.x, state.alpha, state.rng):
            if self.accept(state, trial, state.f(trial)):
                return True
        state.alpha *= self.options.theta
        return False

    def accept(self, state: State, trial: Vector, f_trial: float) -> bool:
        """Move to the trial point, and lengthen the step, if the decrease (2.3) holds."""
        decrease = state.fx - f_trial
        if not (decrease >= self.options.rho(state.alpha) and decrease > 0):
            return False
        state.x, state.fx = trial, f_trial
        state.alpha = min(self.options.lambda_ * state.alpha, sys.float_info.max)
        return True
