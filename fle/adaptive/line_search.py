"""The line search of the adaptive Full-Eval step."""

import math
from dataclasses import dataclass

from fle.adaptive.sampler import Sampler
from fle.objective import Vector


@dataclass(frozen=True)
class Line:
    """f along x + tp, where it starts to fall at the rate `slope`."""

    sampler: Sampler
    x: Vector
    fx: float
    p: Vector
    slope: float
    noise: float

    def search(self, t: float, rise: float) -> tuple[float, float]:
        """Return a step size and its value; 0 and f(x) on failure.

        At a kink no step helps. If f is exact, one that adds less than `rise` is then taken, since
        it shows BFGS the jump in the gradient.
        """
        floor = max(self.noise, self.sampler.rounding(self.fx))
        for backtracks in range(8 if self.noise else 25):
            if not (floor if backtracks else 0) < t * self.slope < math.inf:
                break
            if backtracks and (self.x + t * self.p == self.x).all():
                break
            f_t = self._value(t)
            share = (self.fx - f_t) / (t * self.slope)  # of the decrease that g predicts
            if share > 1e-4:
                return self._extend(t, f_t, 1 if backtracks else 20)
            if backtracks >= 3 and not self.noise and f_t - self.fx < rise:
                return t, f_t
            t *= max(0.1, min(0.5, 0.5 / (1 - share)))
        return 0.0, self.fx

    def leap(self, t: float, f_t: float) -> tuple[float, float]:
        """Return the farthest of some longer steps that is as good: it may lie beyond a ridge."""
        for factor in (5.4, 3.8, 2.7, 2):
            if (value := self._value(factor * t)) < f_t:
                return factor * t, value
        return t, f_t

    def _extend(self, t: float, f_t: float, tries: int) -> tuple[float, float]:
        """Lengthen the step while f is still nearly linear."""
        for _ in range(tries):
            if (self.fx - f_t) / (t * self.slope) <= 0.7:
                break
            if not (f_longer := self._value(2 * t)) < f_t:
                break
            t, f_t = 2 * t, f_longer
        return t, f_t

    def _value(self, t: float) -> float:
        sampler, point = self.sampler, self.x + t * self.p
        value = sampler.f(point)
        if sampler.flaky and value - self.fx > sampler.patience * (t * self.slope + self.noise):
            return min(value, sampler.f(point))
        return value
