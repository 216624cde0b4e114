"""The points of the archive, as they lie around the centre of a trust region."""

import math

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.archive import Archive, Indices
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.vectors import most_independent
from fle.objective import Mask, Vector


class Neighbourhood:
    """Step 20. `steps` lead to the archive's points, in the coordinates of the trust region.

    `successes` and `failures` are rows of the archive, the nearest first, without the centre.
    `distinct` are the successes less those that lie almost on top of another.
    """

    def __init__(self, archive: Archive, centre: Evaluation, basis: Vector) -> None:
        self.archive, self.centre = archive, centre
        self.steps = (archive.points - centre.x) @ np.linalg.inv(basis)
        self.distances = distances = np.linalg.norm(self.steps, axis=1)
        rows = np.argsort(distances, kind="stable")
        rows = rows[(distances[rows] > 0) & (distances[rows] < tuning.FARTHEST_POINT)]
        self.least_penalty = _least_penalty(archive.values[rows, 0], centre)
        has_failed: Mask = archive.values[rows, 0] >= self.least_penalty
        self.is_yes_or_no = _says_only_yes_or_no(archive.values[rows[~has_failed], 1:], centre.c)
        has_failed |= (archive.values[rows, 1:][:, self.is_yes_or_no] != 0).any(axis=1)
        self.successes, self.failures = rows[~has_failed], rows[has_failed]
        self.distinct = self._one_per_cluster(self.successes)

    def has_failed(self, trial: Evaluation) -> bool:
        return trial.f >= self.least_penalty or bool(trial.c[self.is_yes_or_no].any())

    def within(self, rows: Indices, reach: float, count: int) -> Vector:
        """The steps to the nearest `count` of these rows, if they are within reach."""
        return self.steps[rows[self.distances[rows] < reach][:count]]

    def distance_to_nearest(self, step: Vector) -> float:
        return float(np.linalg.norm(self.steps - step, axis=1).min(initial=math.inf))

    def missing_directions(self) -> Vector:
        """Unit rows along which no near point shows the slope, the least known first."""
        steps = self._discounted_steps()
        squared_extents, directions = np.linalg.eigh(steps.T @ steps)
        return directions.T[squared_extents < tuning.LEAST_EXTENT**2]

    def spanning(self) -> Indices:
        """Up to n rows that together show the slope in all directions, as far as any do."""
        return self.distinct[most_independent(self._discounted_steps())]

    def _discounted_steps(self) -> Vector:
        # The error of a quadratic model grows with the cube of the distance.
        discounts = np.maximum(1, self.distances[self.distinct] / tuning.SPANNING_REACH) ** 3
        return self.steps[self.distinct] / discounts[:, None]

    def _one_per_cluster(self, rows: Indices) -> Indices:
        """A descent leaves hundreds of points in one place, which would crowd out all others."""
        distances = np.maximum(self.distances[rows], tuning.NEAREST_POINT)
        cells = tuning.CLUSTER_WIDTH * np.exp2(np.ceil(np.log2(distances)))
        places = np.rint(self.steps[rows] / cells[:, None]) * cells[:, None]
        # One number per place is far quicker to compare. Unlike places all but never share it.
        keys = np.vecdot(places, np.cos(np.arange(places.shape[1])))
        return rows[np.sort(np.unique(keys, return_index=True)[1])]


def _says_only_yes_or_no(c: Vector, at_centre: Vector) -> Mask:
    """Which constraints are 0 where they are met, and have one other value where they are not.

    A quadratic would make nonsense of them, but their violations show an edge as failures do.
    """
    highest = c.max(axis=0, initial=0)
    has_two_values = ((c == 0) | (c == highest)).all(axis=0) & (highest > 0)
    return has_two_values & (at_centre == 0) & (len(c) >= 2 * tuning.POINTS_WITH_A_PENALTY)


def _least_penalty(values: Vector, centre: Evaluation) -> float:
    """From this value on, f is a penalty that stands for a failure. `values` are nearest first."""
    finite = values[values < math.inf]
    changes = np.sort(np.abs(finite[finite != centre.f][: 2 * centre.x.size] - centre.f))
    if not changes.size:
        return math.inf
    # Beside an edge half of the near values may be penalties, so the median would not do.
    usual = max(changes[changes.size // 4], abs(centre.f))
    least, highest = centre.f + tuning.PENALTY_JUMP * usual, finite.max()
    # A modest penalty shows by being the same at several points, with a gap below it.
    others = finite[finite < highest].max(initial=centre.f)
    is_shared = np.count_nonzero(finite == highest) >= tuning.POINTS_WITH_A_PENALTY
    is_apart = highest - centre.f > tuning.PENALTY_GAP * (others - centre.f)
    return min(least, highest) if is_shared and is_apart else least
