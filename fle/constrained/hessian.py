"""The Hessian of the Lagrangian, by Powell's damped BFGS update."""

import math

import numpy as np

from fle.constrained.differences import Slopes
from fle.objective import Vector

_LEAST_CURVATURE = 0.2  # at first, relative to the steepest slope of f, in units of the scale
_MOST_SELF_SCALING = 0.3
_DAMPING = 0.2


class Hessian:
    def __init__(self, x: Vector, f: float, slopes: Slopes, scale: Vector, noise: float) -> None:
        """Begin with the curvatures of f that show above its noise."""
        bends = (np.abs(slopes.bends[0]) - 10 * noise * slopes.gains**2) * scale**2
        curvatures = np.fmax(bends, _LEAST_CURVATURE * np.abs(slopes.G[0] * scale).max())
        largest = curvatures.max() or abs(f) or 1.0
        self.B = np.diag(np.maximum(curvatures, 1e-6 * largest) / scale**2)
        self._anchor, self._updates = (x, slopes), 0

    def update(self, x: Vector, slopes: Slopes, multipliers: Vector, noise: float) -> None:
        """Under noise a pair spans as many steps as it takes for the curvature to show."""
        (origin, before), B = self._anchor, self.B
        self._updates += 1
        s, y = x - origin, np.append(1.0, multipliers) @ (slopes.G - before.G)
        Bs = B @ s
        sBs, sy = float(s @ Bs), float(s @ y)
        blur = 2 * noise * float(np.linalg.norm(s * np.hypot(slopes.gains, before.gains)))
        if max(sBs, abs(sy)) <= 2 * blur < math.inf:
            return
        self._anchor = x, slopes
        if not (blur < math.inf and sBs > 0):
            return
        if 0 < sy < sBs:  # BFGS is slow to lower B
            factor = min(max((sy + blur) / sBs, _MOST_SELF_SCALING), 1.0)
            factor = factor if self._updates <= 2 else math.sqrt(factor)
            B, Bs, sBs = factor * B, factor * Bs, factor * sBs
        if sy < _DAMPING * sBs:
            y = y + (_DAMPING * sBs - sy) / (sBs - sy) * (Bs - y)
        B = B - np.outer(Bs, Bs / sBs) + np.outer(y, y / (s @ y))
        if np.isfinite(B).all() and np.diag(B).min() > 0:
            self.B = B

    def cosine(self, s: Vector, t: Vector) -> float:
        B = self.B
        return float(s @ B @ t / np.sqrt((s @ B @ s) * (t @ B @ t)))
