"""Two steps that the paper's section 6 proposes in place of its own."""

import math

import numpy as np
from numpy.linalg import norm

from fle.objective import Vector
from fle.paper.full_eval import SecantModel
from fle.paper.low_eval import DirectSearch
from fle.paper.options import Options
from fle.quasi_newton import Bfgs
from fle.state import State

_ACCEPT, _EXPAND = 1e-4, 0.75  # ratios of actual to predicted decrease


class TrustRegion:
    """Full-Eval by dogleg steps on the BFGS model. The radius takes the part of β in (2.2)."""

    def __init__(self, n: int, options: Options) -> None:
        self._bfgs = Bfgs(n)
        self._model = SecantModel(self._bfgs, options)
        self._radius = options.beta_bar

    def __call__(self, state: State) -> bool:
        model, options = self._model, self._model.options
        state.nb = 0
        if not model.refresh(state):
            return False
        g, newton = model.g, model.direction()
        try:
            B = np.linalg.inv(self._bfgs.H)
        except np.linalg.LinAlgError:
            return False
        cauchy = -(g @ g) / (g @ B @ g) * g
        while self._radius >= options.gamma * options.rho(state.alpha):
            s = _dogleg(cauchy, newton, self._radius)
            trial, predicted = state.x + s, -(g @ s + s @ B @ s / 2)
            if not 0 < predicted < math.inf or (trial == state.x).all():
                break
            f_trial = state.f(trial)
            ratio = (state.fx - f_trial) / predicted
            if ratio >= _ACCEPT:
                if ratio >= _EXPAND:
                    self._radius = max(self._radius, float(2 * norm(s)))
                state.x, state.fx = trial, f_trial
                model.succeeded = True
                return True
            self._radius = float(options.tau * norm(s))
            state.nb += 1
        self._radius = options.beta_bar  # Low-Eval may move to where the model is good again
        return False


def _dogleg(cauchy: Vector, newton: Vector, radius: float) -> Vector:
    if norm(newton) <= radius:
        return newton
    if norm(cauchy) >= radius:
        return cauchy * (radius / norm(cauchy))
    leg = newton - cauchy
    a, b, c = leg @ leg, cauchy @ leg, cauchy @ cauchy - radius * radius
    return cauchy + leg * (np.sqrt(b * b - a * c) - b) / a


class GaussianSmoothing(DirectSearch):
    """Low-Eval by a step against the two-point estimate of the smoothed gradient."""

    def __call__(self, state: State) -> bool:
        x, n = state.x, state.x.size
        u, mu = state.rng.standard_normal(n), state.alpha / math.sqrt(n)
        trials = [x + mu * u, x - mu * u]
        values = [state.f(trial) for trial in trials]
        # The estimate is (slope / μ) u. The same two values give the curvature, for its length.
        slope, curvature = (values[0] - values[1]) / 2, values[0] + values[1] - 2 * state.fx
        if slope and math.isfinite(slope) and math.isfinite(curvature):
            trials.append(x - slope / max(curvature, abs(slope) / 4) * mu * u)
            values.append(state.f(trials[-1]))
        best = int(np.argmin(values))
        if self.accept(state, trials[best], values[best]):
            return True
        state.alpha *= self.options.theta
        return False
