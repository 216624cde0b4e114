"""The noise in every output, and one stencil for all their gradients."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fle.adaptive.noise import roughness
from fle.adaptive.sampler import ROUNDING
from fle.constrained.outputs import Outputs, Point
from fle.objective import Vector

EPS = float(np.finfo(float).eps)
_SHARE, _NOISY_SHARE = 0.02, 0.1  # the first interval, relative to a variable's size
_RAY = np.arange(1.0, 7)[:, None]
_MEMORY = 20  # degrees of freedom in a pooled estimate of random noise


class Slopes(NamedTuple):
    """A row per output, and a column per variable."""

    G: Vector
    bends: Vector  # second derivatives; 0 where the stencil is one point
    gains: Vector  # by which each variable's difference multiplies the noise; inf if it failed


class Noises:
    """The standard deviation of each output near the iterate; 0 if it is exact."""

    def __init__(self, outputs: Outputs, point: Point) -> None:
        self._outputs, self._at = outputs, point.values
        self.spreads, self._rough, self._weights = np.zeros((3, point.values.size))

    @property
    def random(self) -> bool:
        return bool(self.spreads.any())

    @property
    def levels(self) -> Vector:
        return np.where(self.spreads > 0, self.spreads, self._rough)

    def repeat(self, point: Point) -> Point:
        """Measure random noise, and return new values, since the old ones were picked as good."""
        moved = np.abs(point.values - self._at) > np.abs(self._at) / 2 + 30 * self.spreads
        weights = np.where(moved, 0.0, self._weights)
        count = 3 if (weights < 3)[self.spreads > 0].any() else 1
        rows = self._values(point, count)
        every = np.array([point.values, *rows])
        differ = np.ptp(every, axis=0) > ROUNDING * EPS * np.abs(every).max(axis=0)
        if differ.any() and not self.random:
            rows += self._values(point, 3)
            every = np.array([point.values, *rows])
        if not rows:
            return point
        squares = np.where(differ, every.var(axis=0) * len(every), 0.0)
        self.spreads = np.sqrt((weights * self.spreads**2 + squares) / (weights + len(rows)))
        self._weights = np.minimum(weights + len(rows), _MEMORY)
        self._at = np.where(moved, point.values, self._at)
        return Point(point.x, np.where(differ, np.mean(rows, axis=0), point.values))

    def poll(self, point: Point, step: Vector) -> None:
        """Measure deterministic noise, such as that of few printed digits, on a ray."""
        outputs, x = self._outputs, point.x
        if self.spreads[: outputs.measured].all():
            return
        above, below = (outputs.upper - x) / _RAY.size, (x - outputs.lower) / _RAY.size
        fits = (-below <= step) & (step <= above)
        step = np.clip(np.where(fits, step, np.copysign(step, above - below)), -below, above)
        found = [p.values for p in outputs.many(x + _RAY * step) if p is not None]
        if len(found) < _RAY.size:
            return
        table = np.array([point.values, *found]).T[: outputs.measured]
        levels = np.array([max(roughness(row), _quantum(row) / math.sqrt(12)) for row in table])
        # A ray that shows no noise, perhaps because the output bends, still sets a limit to it.
        limits = np.abs(np.diff(table, 5)).max(axis=1) / 4
        levels = np.where(levels > 0, levels, np.minimum(self._rough[: outputs.measured], limits))
        exact = levels <= ROUNDING * EPS * np.abs(table).max(axis=1)
        self._rough[: outputs.measured] = np.where(exact, 0.0, levels)

    def _values(self, point: Point, count: int) -> list[Vector]:
        return [p.values for p in self._outputs.many(np.array([point.x] * count)) if p is not None]


def _quantum(values: Vector) -> float:
    """The unit of the last decimal or binary digit, if all the values were rounded to one."""
    changes = np.unique(np.abs(np.diff(values)))
    if not (np.unique(values).size > 3 and (least := changes[changes > 0].min()) < math.inf):
        return 0.0
    finest = 1e4 * EPS * np.abs(values).max()
    units = np.append(
        10.0 ** (math.floor(math.log10(least) + 1e-3) - np.arange(12)),
        2.0 ** (math.floor(math.log2(least)) - np.arange(36)),
    )
    counts = changes / units[:, None]
    fit = (np.abs(counts - np.round(counts)) < 1e-3).all(axis=1) & (units > finest)
    # Where the changes are all alike, as on a line, one of many units fits by chance.
    return float(units[fit].max(initial=0)) if changes[-1] - changes[0] > finest else 0.0


def differentiate(outputs: Outputs, point: Point, h: Vector, central: bool) -> Slopes:
    """Forward differences, or a parabola through three points on each axis, within the bounds."""
    x, n = point.x, point.x.size
    above, below = outputs.upper - x, x - outputs.lower
    sign = np.where((above >= h) | (above >= below), 1.0, -1.0)
    ahead, behind = np.where(sign > 0, above, below), np.where(sign > 0, below, above)
    first = sign * np.minimum(h, ahead)
    second = np.where(behind > np.abs(first) / 4, -sign * np.minimum(h, behind), first / 2)
    axes = np.arange(n)
    if central:
        offsets, quotients = _quotients(outputs, point, np.tile(axes, 2), np.append(first, second))
        a, b, p, q = offsets[:n], offsets[n:], quotients[:, :n], quotients[:, n:]
    else:
        a, p = _quotients(outputs, point, axes, first)
        b, q = second, np.full_like(p, np.nan)
        if (failed := np.flatnonzero(np.isnan(p[0]))).size:
            b[failed], q[:, failed] = _quotients(outputs, point, failed, second[failed])

    has_p, has_q = ~np.isnan(p[0]), ~np.isnan(q[0])
    both = has_p & has_q & (a != b)
    bends = np.where(both, 2 * (p - q) / (a - b), 0.0)
    G = np.where(has_p, p - bends * a / 2, np.where(has_q, q, 0.0))
    one_sided = np.where(has_p, 1.4 / np.abs(a), np.where(has_q, 1.4 / np.abs(b), np.inf))
    parabola = np.hypot(np.hypot(b / a, a / b) / (a - b), 1 / a + 1 / b)
    G[outputs.measured :], bends[outputs.measured :] = outputs.A, 0.0
    return Slopes(G, bends, np.where(both, parabola, one_sided))


def _quotients(
    outputs: Outputs, point: Point, axes: NDArray[np.intp], offsets: Vector
) -> tuple[Vector, Vector]:
    """Return the offsets as rounded, and the difference quotients; NaN at a failure."""
    points, rows = np.tile(point.x, (axes.size, 1)), np.arange(axes.size)
    points[rows, axes] += offsets
    offsets = outputs.clip(points)[rows, axes] - point.x[axes]
    failure = np.full(point.values.size, np.nan)
    values = np.array([failure if p is None else p.values for p in outputs.many(points)])
    quotients = (values - point.values).T / offsets
    quotients[:, ~np.isfinite(quotients).all(axis=0)] = np.nan
    return offsets, quotients


def measure_sizes(
    outputs: Outputs, point: Point, hints: Vector, noise: Vector
) -> tuple[Vector, Slopes]:
    """Find each variable's size, at which some output responds, and f does not soar or fail."""
    widths = outputs.upper - outputs.lower
    sizes, shrunk = np.minimum(hints, widths), np.zeros(hints.size, bool)
    floor = np.maximum(4 * noise, ROUNDING * EPS * np.abs(point.values))[:, None]
    for rounds_left in reversed(range(4)):
        h = (_NOISY_SHARE if noise.any() else _SHARE) * sizes
        slopes = differentiate(outputs, point, h, central=True)
        rise, bend = np.abs(slopes.G) * h, np.abs(slopes.bends) * h * h
        change = np.where(rise + bend > floor, rise + bend, 0.0)
        share = np.nan_to_num(change / change.max(axis=1, keepdims=True)).max(axis=0)
        longest = np.minimum(widths, 1.0)
        weak = (share < 0.01) & (10 * sizes <= longest) & ~shrunk
        steep = bend[0] > np.maximum(30 * (abs(point.f) + floor[0]), 10 * rise[0])
        soars = (slopes.gains == np.inf) | (steep & (point.f != 0))
        if not rounds_left or not (weak | soars).any():
            break
        shrunk |= soars
        grown = np.minimum(sizes * 0.1 / share, longest)
        sizes = np.where(soars, sizes / 30, np.where(weak, grown, sizes))
    return sizes, slopes
