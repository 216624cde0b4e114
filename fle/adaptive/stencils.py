"""Chooses the points for finite differences: their directions and their intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fle.adaptive import tuning
from fle.adaptive.domain import Domain
from fle.adaptive.hessian import Hessian
from fle.adaptive.model import Model
from fle.objective import Mask, Vector


class Stencil(NamedTuple):
    """The points x + offsets[k] and, if it is central, also x + ratios[k] × offsets[k].

    A ratio is -1, except beside a bound, where both points may lie on one side of x.
    """

    offsets: Vector
    ratios: Vector | None

    def points(self, x: Vector) -> Vector:
        if self.ratios is None:
            return x + self.offsets
        return x + np.concatenate([self.offsets, self.ratios[:, None] * self.offsets])


class FittedStencil(NamedTuple):
    """A stencil whose first directions follow some `axes`, and the others the later rows of J."""

    stencil: Stencil
    intervals: Vector  # of each direction, in units in which the model's curvature is 1
    axes: Mask


def along_axes(
    domain: Domain, x: Vector, axes: NDArray[np.intp], intervals: Vector, *, central: bool
) -> Stencil:
    """A stencil along some of the axes. A point that would cross a bound goes the other way."""
    above, below = (domain.upper - x)[axes], (x - domain.lower)[axes]
    forward = (above >= intervals) | (above >= below)
    ahead, behind = np.where(forward, above, below), np.where(forward, below, above)
    first, second = np.minimum(intervals, ahead), -np.minimum(intervals, behind)
    if central:
        is_one_sided = behind < tuning.SHORTEST_SIDE * first
        first = np.where(is_one_sided, np.minimum(intervals, ahead / 2), first)
        second = np.where(is_one_sided, 2 * first, second)
    offsets = np.zeros((axes.size, x.size))
    offsets[np.arange(axes.size), axes] = np.where(forward, first, -first)
    return Stencil(offsets, second / first if central else None)


def fitted_to(
    hessian: Hessian, model: Model, domain: Domain, bend: float, *, only_axes: bool
) -> FittedStencil:
    """Step 6: a stencil whose second differences are `bend` times the uncertainty of the values.

    It follows the rows of J, but the axes of those variables that would then cross a bound.
    """
    x, wanted = model.at.x, math.sqrt(bend * model.uncertainty)
    axes = np.ones(x.size, bool) if only_axes else np.zeros(x.size, bool)
    count = x.size * only_axes
    while True:
        rows = hessian.J[count:]
        intervals = _within_limits(wanted, rows, model)
        offsets = rows * intervals[:, None]
        if not domain.is_bounded:
            break
        room = np.minimum(x - domain.lower, domain.upper - x)
        if not (would_cross := np.abs(offsets).max(axis=0, initial=0) > room).any():
            break
        axes |= would_cross
        count = int(np.count_nonzero(axes))
        hessian.align_with(axes)
    ratios = np.full(len(rows), -1.0) if model.is_central else None
    if not count:
        return FittedStencil(Stencil(offsets, ratios), intervals, axes)

    indices, lengths = np.flatnonzero(axes), hessian.axis_lengths(axes)
    distances = lengths * _within_limits(wanted, np.eye(x.size)[indices] * lengths[:, None], model)
    on_axes = along_axes(domain, x, indices, distances, central=model.is_central)
    if on_axes.ratios is not None and ratios is not None:
        ratios = np.append(on_axes.ratios, ratios)
    return FittedStencil(
        Stencil(np.concatenate([on_axes.offsets, offsets]), ratios),
        np.append(np.abs(on_axes.offsets).sum(axis=1) / lengths, intervals),
        axes,
    )


def _within_limits(interval: float, directions: Vector, model: Model) -> Vector:
    """Return the interval for each direction, neither too long nor too short for the variables."""
    in_scales = directions / model.scale
    # Far from the origin, the rounding of x sets the shortest interval.
    in_digits = directions / np.maximum(model.scale, tuning.FAR_ORIGIN * np.abs(model.at.x))
    longest = tuning.LONGEST_INTERVAL / np.sqrt(np.vecdot(in_scales, in_scales))
    shortest = tuning.SHORTEST_INTERVAL / np.sqrt(np.vecdot(in_digits, in_digits))
    return np.maximum(np.minimum(interval, longest), shortest)
