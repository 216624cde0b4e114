"""Turns the values on a stencil into the gradients of any number of outputs."""

import math
from typing import NamedTuple

import numpy as np

from fle.adaptive.stencils import Stencil
from fle.adaptive.vectors import all_true, solve_linear
from fle.objective import Vector


class Differences(NamedTuple):
    gradients: Vector  # a row per output
    bends: Vector | None  # second differences, a column per output; None for a forward stencil
    noise_gains: Vector | float  # the error of each direction's difference, per unit of noise


def parabola(ratios: Vector, first: Vector, second: Vector) -> tuple[Vector, Vector]:
    """The slope and the bend at 0 of a parabola that rises by `first` at 1, `second` at a ratio."""
    r = ratios[:, None]
    bends = 2 * (second - r * first) / (r * r - r)
    return first - bends / 2, bends


def differentiate(stencil: Stencil, offsets: Vector, changes: Vector) -> Differences:
    """Step 6: take the offsets of the stencil's points, and the changes of the outputs there.

    `offsets` are those of the points as they were rounded, so that a far origin does no harm. A
    failure is a row of inf. Where one side has failed the other serves alone, and where both have,
    the slope is 0.
    """
    has_value = changes[:, 0] < math.inf
    if not all_true(has_value):
        changes = np.where(has_value[:, None], changes, 0.0)
    bends: Vector | None = None
    gains: Vector | float = math.sqrt(2)
    if (r := stencil.ratios) is not None:
        n = r.size
        has_first, has_second = has_value[:n], has_value[n:]
        has_both = has_first & has_second
        # With these weights the second derivative cancels.
        of_first = np.where(has_both, r / (r - 1), has_first | ~has_second)
        of_second = np.where(has_both, 1 / (r - r * r), has_second / r)
        gains = np.sqrt(of_first**2 + of_second**2 + (of_first + of_second) ** 2)
        bends = np.where(has_both[:, None], parabola(r, changes[:n], changes[n:])[1], np.inf)
        offsets = of_first[:, None] * offsets[:n] + of_second[:, None] * offsets[n:]
        changes = of_first[:, None] * changes[:n] + of_second[:, None] * changes[n:]
    gradients = solve_linear(offsets, changes)
    if gradients is None:  # rounding has made the offsets dependent
        gradients = solve_linear(stencil.offsets, changes)
    return Differences(np.zeros_like(changes.T) if gradients is None else gradients.T, bends, gains)
