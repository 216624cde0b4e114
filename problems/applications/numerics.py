"""Numerical tools that several models share."""

from collections.abc import Callable

import numpy as np

from problems.problem import Vector

Pair = tuple[float, float]


def normal_draws(seed: int, *shape: int) -> Vector:
    """Standard normal numbers from the one generator whose stream NumPy promises to keep."""
    return np.random.RandomState(seed).standard_normal(shape)


def runge_kutta(
    rates: Callable[[float, float], Pair], start: Pair, step: float, steps: int
) -> list[Pair]:
    """Integrate two equations by the classical method; return the start and each later state.

    The step is fixed, so that the result is a smooth function of the model's parameters.
    """
    (u, v), half, sixth = start, step / 2, step / 6
    states = [start]
    for _ in range(steps):
        u1, v1 = rates(u, v)
        u2, v2 = rates(u + half * u1, v + half * v1)
        u3, v3 = rates(u + half * u2, v + half * v2)
        u4, v4 = rates(u + step * u3, v + step * v3)
        u += sixth * (u1 + 2 * (u2 + u3) + u4)
        v += sixth * (v1 + 2 * (v2 + v3) + v4)
        states.append((u, v))
    return states
