"""The adaptive Full-Eval step: differences along the frame, sized to the noise; a line search."""

import math

import numpy as np

from fle.adaptive.frame import Frame
from fle.adaptive.search import Search
from fle.objective import Vector
from fle.state import State

_FIRST_INTERVAL = 0.1  # this and the next are relative to the size of x
_INTERVALS = 1e-10, 0.4
SIGNAL = 100  # a decrease below this many noise levels calls for central differences
_CENTRAL_BEND = 15  # the second difference that a central interval aims at, in noise levels


class QuasiNewton:
    def __init__(self, search: Search) -> None:
        self.search = search
        self._recent = 0.0  # a fading maximum of the decreases

    def __call__(self, state: State) -> bool:
        search, x, fx = self.search, state.x, state.fx
        noise = max(search.noise, state.f.precision * abs(fx))
        first, scale = search.frame is None, search.scale(x)
        frame = search.frame = search.frame or Frame(search.sizes)
        self._differentiate(state, frame, noise, scale, first)

        p = -frame.g @ frame.J
        t, f_t = self._line_search(
            state, p, float(frame.g @ frame.g), np.abs(p / scale).max(), noise
        )
        if t:
            state.x, state.fx, frame.last = x + t * p, f_t, (-t * frame.g, frame.g)
            success = search.noise > 0 or abs(fx - f_t) > SIGNAL * noise
        else:
            success = False
        search.decrease = abs(fx - state.fx)
        self._recent = max(self._recent / 2, fx - state.fx)
        if not success:
            frame.last = None
            if search.uses("rotation"):
                frame.rotate(state.rng)
        return success

    def _differentiate(
        self, state: State, frame: Frame, noise: float, scale: Vector, first: bool
    ) -> None:
        """Set g and update the frame."""
        search, n, fx = self.search, scale.size, state.fx
        central = first or (search.decrease < SIGNAL * noise and search.uses("central"))
        if first:
            h = np.full(n, _FIRST_INTERVAL)
        else:
            relative = frame.J / scale
            lengths = np.sqrt(np.einsum("ij,ij->i", relative, relative))
            wanted = math.sqrt((_CENTRAL_BEND if central else 4) * noise)
            h = np.minimum(np.maximum(wanted, _INTERVALS[0] / lengths), _INTERVALS[1] / lengths)
        steps = frame.J * h[:, None]
        points = state.x + (np.vstack([steps, -steps]) if central else steps)
        values = np.array(search.f.many(points))

        if central:
            g = (values[:n] - values[n:]) / (2 * h)
        else:  # the curvature is known to be near 1, so its bias can be taken out
            g = (values - fx) / h - (h / 2 if search.noise else 0)
        frame.g = np.where(np.isfinite(g), g, 0.0)
        errors = noise / h * (0.7 if central else 1.4)
        if first or (central and search.noise and search.uses("rescaling")):
            bends = np.maximum(np.abs(values[:n] + values[n:] - 2 * fx), noise) / (h * h)
            errors *= frame.rescale(self._curvatures(bends, frame.g, first))
        frame.update(errors, self_scaling=search.uses("self-scaling"))

    def _curvatures(self, bends: Vector, g: Vector, first: bool) -> Vector:
        if not first:
            return np.clip(bends, 1 / 16, 100)
        # At least |g|, so that the first step is no longer than x itself.
        curvatures = np.maximum(bends, np.abs(g))
        largest = curvatures[np.isfinite(curvatures)].max(initial=0) or 1.0
        return np.clip(
            curvatures, (1e-8 if self.search.uses("diagonal-start") else 1) * largest, largest
        )

    def _line_search(
        self, state: State, p: Vector, slope: float, length: float, noise: float
    ) -> tuple[float, float]:
        """Return a step size and its value; 0 and f(x) on failure. f falls at the rate `slope`."""
        search, x, fx = self.search, state.x, state.fx
        t = 1.0 if length <= 1 else 1 / length
        for backtracks in range(8 if search.noise else 25):
            if not (noise if backtracks else 0) < t * slope < math.inf:
                break
            f_t = search.f(x + t * p)
            share = (fx - f_t) / (t * slope)  # of the decrease that the gradient predicts
            if share > 1e-4:
                return self._extend(state, p, slope, t, f_t, 1 if backtracks else 20)
            # At a kink no step helps. A small one across it shows BFGS the jump in the gradient.
            blocked = backtracks >= 3 and not search.noise and search.uses("uphill")
            if blocked and f_t - fx < 0.3 * self._recent:
                return t, f_t
            t *= max(0.1, min(0.5, 0.5 / (1 - share)))
        return 0.0, fx

    def _extend(
        self, state: State, p: Vector, slope: float, t: float, f_t: float, tries: int
    ) -> tuple[float, float]:
        """Lengthen the step while f is still nearly linear."""
        for _ in range(tries if self.search.uses("extension") else 0):
            if (state.fx - f_t) / (t * slope) <= 0.7:
                break
            if not (f_longer := self.search.f(state.x + 2 * t * p)) < f_t:
                break
            t, f_t = 2 * t, f_longer
        return t, f_t
