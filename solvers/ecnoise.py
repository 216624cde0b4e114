"""Noise and curvature along a line (Moré and Wild, 2011 and 2012), as FDLM needs them."""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from fle.objective import Objective, Vector

_U = float(np.finfo(float).eps)
_ATTEMPTS = 4
# Wide, since ECnoise notices a spacing that is too large, whereas at too small a one
# deterministic noise passes for a smooth function.
SPACING = 0.1


class Spacing(Enum):
    GOOD = 1
    TOO_SMALL = 2
    TOO_LARGE = 3


class Noise(NamedTuple):
    spacing: Spacing
    level: float  # a standard deviation; 0 unless the spacing is good
    levels: list[float]  # the estimate from each order of differences


def ecnoise(values: Vector) -> Noise:
    """Estimate the noise in values of f at equally spaced points."""
    table = [np.diff(values, j) for j in range(1, values.size)]
    levels = [math.sqrt(np.mean(T * T) / math.comb(2 * j, j)) for j, T in enumerate(table, start=1)]
    if not np.ptp(values) <= 0.1 * np.abs(values).max() < math.inf:
        return Noise(Spacing.TOO_LARGE, 0.0, levels)
    if np.count_nonzero(table[0] == 0) >= values.size / 2:
        return Noise(Spacing.TOO_SMALL, 0.0, levels)
    for k, T in enumerate(table[:-2]):
        if T.min() < 0 < T.max() and max(levels[k : k + 3]) <= 4 * min(levels[k : k + 3]):
            return Noise(Spacing.GOOD, levels[k], levels)
    return Noise(Spacing.TOO_LARGE, 0.0, levels)


def noise_and_curvature(
    f: Objective, x: Vector, fx: float, v: Vector, spacing: float = SPACING
) -> tuple[float, float]:
    """Return the noise level ε and the size ν of the second derivative along the unit vector v."""
    delta, factor = spacing * max(1.0, np.abs(x).max()), 100
    previous = None
    fallbacks: list[float] = []
    for _ in range(_ATTEMPTS):
        values = np.array([f(x + i * delta * v) if i else fx for i in range(-3, 4)])
        noise = ecnoise(values)
        table_curvature = float(abs(np.diff(values, 2).mean()) / (delta * delta))
        if noise.spacing is Spacing.GOOD:
            break
        if previous not in (None, noise.spacing):
            factor = 10
        previous = noise.spacing
        if noise.spacing is Spacing.TOO_LARGE:
            fallbacks += filter(math.isfinite, noise.levels)
            delta /= factor
        else:
            delta *= factor
    eps = max(noise.level or min(fallbacks, default=0.0), _U * abs(fx), 1e-30)
    nu = _curvature(f, x, fx, v, eps) or table_curvature
    return eps, nu if 0 < nu < math.inf else 1.0


def _curvature(f: Objective, x: Vector, fx: float, v: Vector, eps: float) -> float | None:
    def attempt(t: float) -> tuple[float, bool]:
        sides = f(x + t * v), f(x - t * v)
        D = abs(sides[0] - 2 * fx + sides[1])
        near = all(abs(side - fx) <= 0.1 * max(abs(fx), abs(side)) for side in sides)
        return D / (t * t), near and 100 * eps <= D < math.inf

    mu_a, good = attempt(eps**0.25)
    if good:
        return mu_a
    if 0 < mu_a < math.inf and (t_b := (eps / mu_a) ** 0.25) > 0:
        mu_b, good = attempt(t_b)
        if good or abs(mu_a - mu_b) <= mu_b / 2 < math.inf:
            return mu_b
    return None
