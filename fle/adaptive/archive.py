"""The evaluated points, kept so that models can be fitted to them."""

import copy
import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from fle.adaptive import tuning
from fle.adaptive.vectors import most_independent
from fle.objective import Vector

Indices = NDArray[np.intp]


class Archive:
    """Step 18: a row per point in `points` and `values`, and its `residuals` if there are any.

    New points only wait in a queue, so that a run which fits no model pays next to nothing.
    Call `settle` before reading the rows.
    """

    def __init__(self, sizes: Vector, *, answers_repeats: bool = False) -> None:
        # On a grid a search often returns to a point, and must not pay for it again.
        self.by_point: dict[bytes, Vector] | None = {} if answers_repeats else None
        self._sizes = sizes
        self.points, self.values = np.empty((0, sizes.size)), np.empty((0, 1))
        self.residuals: list[Vector | None] = []
        self._queue: deque[tuple[Vector, Vector, list[Vector | None] | None]] = deque(
            maxlen=tuning.ARCHIVE_POINTS
        )
        self._capacity = tuning.ARCHIVE_POINTS
        self._count_with_residuals = 0

    def __deepcopy__(self, _: object) -> "Archive":
        """`AskTell` copies the run often. No array here changes, so the copies share them."""
        twin = copy.copy(self)
        twin.by_point, twin.residuals, twin._queue = (
            copy.copy(self.by_point),
            self.residuals.copy(),
            self._queue.copy(),
        )
        return twin

    @property
    def is_overfull(self) -> bool:
        """Whether the residuals take so much memory that `settle` must not wait for a model."""
        return self._count_with_residuals > tuning.ARCHIVE_OVERFILL * self._capacity

    def add(self, points: Vector, values: Vector, residuals: list[Vector | None] | None) -> None:
        self._queue.append((points, values, residuals))
        if self.by_point is not None:
            self.by_point.update(zip(map(np.ndarray.tobytes, points), values, strict=True))
        if residuals and (known := [r for r in residuals if r is not None]):
            self._count_with_residuals += len(residuals)
            least = tuning.LEAST_ARCHIVE_POINTS * (self._sizes.size + 1)
            fitting = tuning.ARCHIVE_RESIDUALS // known[0].size
            self._capacity = max(min(fitting, tuning.ARCHIVE_POINTS), least)

    def settle(self, best: Vector) -> None:
        """Take in the new points. If there are too many, keep the latest and some near `best`."""
        if not self._queue:
            return
        points, tables, residuals = zip(*self._queue, strict=True)
        self._queue.clear()
        self.points = np.vstack([self.points, *points])
        # Until an evaluation has succeeded, the number of constraints is not known.
        width = tables[-1].shape[-1]
        self.values = np.vstack([_widened(table, width) for table in (self.values, *tables)])
        for table, vectors in zip(tables, residuals, strict=True):
            self.residuals += vectors or [None] * len(table)
        if len(self.points) > tuning.ARCHIVE_OVERFILL * self._capacity:
            latest = np.arange(len(self.points) - self._capacity, len(self.points))
            self._keep(np.union1d(latest, self._spanning(best)))

    def residuals_at(self, x: Vector) -> Vector | None:
        """Those at x; their mean, if x was evaluated more than once."""
        rows = np.flatnonzero((self.points == x).all(axis=1) & (self.values[:, 0] < math.inf))
        vectors = [r for i in rows if (r := self.residuals[i]) is not None]
        if not vectors:
            return None
        # Differences from one of them keep exact residuals exact.
        return vectors[0] + sum(r - vectors[0] for r in vectors) / len(vectors)

    def forget(self, x: Vector, least_value: float) -> None:
        """Drop the rows of x with at least this value, since it has proved a fluke."""
        is_fluke = (self.points == x).all(axis=1) & (self.values[:, 0] >= least_value)
        self._keep(np.flatnonzero(~is_fluke))

    def _keep(self, rows: Indices) -> None:
        self.points, self.values = self.points[rows], self.values[rows]
        self.residuals = [self.residuals[i] for i in rows]
        self._count_with_residuals = min(self._count_with_residuals, rows.size)

    def _spanning(self, best: Vector) -> Indices:
        """The row of `best`, and n rows near it that together determine the slopes there."""
        offsets = (self.points - best) / self._sizes
        distances = np.linalg.norm(offsets, axis=1)
        usable = np.flatnonzero((self.values[:, 0] < math.inf) & (distances < math.inf))
        if not usable.size:
            return usable
        # A difference is off by the curvature over a long distance, and by rounding over a short.
        errors = distances[usable] ** 2 + tuning.EPSILON
        spanning = most_independent(offsets[usable] / errors[:, None])
        return np.append(usable[spanning], usable[distances[usable] == 0][-1:])


def _widened(table: Vector, width: int) -> Vector:
    return table if table.shape[-1] == width else np.full((len(table), width), np.inf)
