"""Pictures the edge of a region where f fails, by a plane between failures and successes."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from fle.adaptive import tuning
from fle.objective import Vector
from fle.quadratic_program import NNLS_ITERATIONS_PER_ROW


class Plane(NamedTuple):
    normal: Vector  # of length 1, toward the failures
    distance: float  # from the centre


def separating_plane(failures: Vector, successes: Vector) -> Plane | None:
    """Step 23: the plane of the widest margin. Far points may be on the wrong side of it.

    This is a support vector machine with squared slacks, whose dual is a problem of non-negative
    least squares. The points are steps from the centre, in units of the radius.
    """
    if not len(failures):
        return None
    points = np.vstack([failures, successes, np.zeros(failures.shape[1])])
    signs = np.where(np.arange(len(points)) < len(failures), 1.0, -1.0)
    lifted = np.column_stack([points, np.full(len(points), -tuning.EDGE_OFFSET)]).T * signs
    slacks = tuning.EDGE_SLACK + tuning.EDGE_CURVATURE * np.vecdot(points, points)
    matrix = np.vstack([lifted, np.diag(slacks), np.ones(len(points))])
    target = np.zeros(len(matrix))
    target[-1] = 1
    try:
        weights = nnls(matrix, target, maxiter=NNLS_ITERATIONS_PER_ROW * len(points))[0]
    except RuntimeError:
        return None
    plane = lifted @ weights
    if not (length := float(np.linalg.norm(plane[:-1]))):
        return None
    return Plane(plane[:-1] / length, tuning.EDGE_OFFSET * plane[-1] / length)
