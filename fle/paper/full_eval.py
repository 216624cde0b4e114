"""The paper's Full-Eval step: finite-difference BFGS with a line search (Algorithms 2, 4, 5)."""

import math

import numpy as np

from fle.objective import Vector
from fle.paper.options import Options
from fle.quasi_newton import Bfgs, LimitedBfgs, has_curvature
from fle.state import State
from fle.status import Status, Stop

_VANISHED = 1e-6


class SecantModel:
    """The gradient g and the inverse Hessian H at the iterate: lines 1 to 4 of Algorithm 5."""

    def __init__(self, H: Bfgs | LimitedBfgs, options: Options) -> None:
        self.H, self.options = H, options
        self.g: Vector = np.empty(0)
        self.h = options.h
        self.succeeded = False  # whether the previous Full-Eval iteration did
        self._x: Vector | None = None
        self._iterations = 0
        self._gtol: float | None = None
        self._first_g: Vector | None = None

    def refresh(self, state: State) -> bool:
        """Move the model to the iterate. Return False if it has no usable gradient there."""
        if state.fx == math.inf:
            return False
        x_j, g_j = self._x, self.g
        self._x, self.h = state.x, self.options.h or math.sqrt(state.f.precision)
        self._iterations += 1
        usable = self._differentiate(state)
        if usable and self.options.criticality:  # before y is formed, which needs a good g too
            usable = self.criticality_step(state, self.options.beta_bar)
        if x_j is state.x:
            state.noisy |= not np.array_equal(self.g, g_j, equal_nan=True)
        elif x_j is not None and usable:
            s, y = self.on_face(state.x - x_j), self.on_face(self.g - g_j)  # (4.2)
            if has_curvature(s, y, self.options.eps_c):
                if self._iterations == 2 and self.succeeded:  # H_0, if t_1 = Full-Eval
                    self.H.scale(float((y @ s) / (y @ y)))
                self.H.update(s, y)
        self.succeeded = False
        if usable and self._first_g is None:
            self._first_g = self.g
        if usable and self.options.gtol:
            self._test_stationarity(state)
        return usable

    def direction(self) -> Vector:
        return -self.on_face(self.H.times(self.on_face(self.g)))

    def has_vanished(self) -> bool:
        """Tell whether f responded to each variable at first, and its slope has died away since."""
        if self._first_g is None or not (self._first_g.all() and self.g.all()):
            return False
        return bool((np.abs(self.on_face(self.g)) <= _VANISHED * np.abs(self._first_g)).all())

    def criticality_step(self, state: State, beta: float) -> bool:
        """Algorithm 4. Return False if the gradient is lost on the way."""
        scale = self.options.u_g * beta
        h_j = scale * np.linalg.norm(self.g)
        while self.h > scale * np.linalg.norm(self.g):
            self.h = h_j = float(self.options.omega * h_j)
            if not (self.h > 0 and self._differentiate(state)):
                return False
        return True

    def _differentiate(self, state: State) -> bool:
        self.g = state.region.gradient(state.f, state.x, state.fx, self.h)
        if not 0 < self.g.dot(self.g) < math.inf:
            return False
        self.on_face = state.region.face(state.x, self.g)
        return True

    def _test_stationarity(self, state: State) -> None:
        g = self.on_face(self.g)
        if self._gtol is None:  # relative if the first gradient is small: f may be scaled so
            self._gtol = self.options.gtol * min(1.0, math.sqrt(self.g.dot(self.g)))
        # An exact zero more often means that h is below the resolution of f.
        state.stationary = math.sqrt(g.dot(g)) <= self._gtol and bool(self.g.all())
        if state.stationary and not state.checked:
            raise Stop(Status.CONVERGED, "The gradient is smaller than gtol.")


class LineSearch:
    """Algorithm 2. Under constraints it backtracks along the projection of x + βp."""

    def __init__(self, model: SecantModel) -> None:
        self.model = model

    def __call__(self, state: State) -> bool:
        model, options = self.model, self.model.options
        state.nb = 0
        if not model.refresh(state):
            return False
        p = model.direction()
        x, fx, beta = state.x, state.fx, options.beta_bar
        least_beta = options.gamma * options.rho(state.alpha)
        while beta >= least_beta:  # (2.2)
            if options.criticality:
                if not model.criticality_step(state, beta):
                    return False
                p = model.direction()
            trial, slope = state.region.along(x, beta, p, model.g)
            if not math.isfinite(slope) or trial.tobytes() == x.tobytes():
                return False  # a null step
            if slope < 0:
                f_trial = state.evaluate(trial)
                # (2.1), as a difference, so that rounding cannot pass off no decrease as one
                if f_trial - fx <= options.c * slope and f_trial < fx:
                    state.x, state.fx = trial, f_trial
                    model.succeeded = True
                    return True
            beta *= options.tau
            state.nb += 1
        return False
