"""Evaluates the points that the first models need, and sets the size of the first trust region."""

import math

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.domain import Domain
from fle.adaptive.evaluator import Evaluation, Evaluator
from fle.objective import Vector


def first_sizes(domain: Domain) -> Vector:
    """Step 19: between two bounds, a variable may well change by more than its starting value."""
    hints, widths = domain.guessed_sizes, domain.widths
    if domain.has_given_hints:
        return hints
    factors = np.where(domain.start != 0, tuning.SIZE_IN_A_BOX, tuning.SIZE_IN_A_BOX_FROM_ZERO)
    return np.where(widths < math.inf, np.minimum(factors * hints, widths), hints)


def evaluate_both_sides(evaluator: Evaluator, x: Vector, steps: Vector) -> list[Evaluation]:
    """x ± each step or, beside a bound, x + step and x + 2 step away from it."""
    domain = evaluator.domain
    steps = _with_room(domain, x, steps)
    has_room_behind = (domain.clip(x - steps) == x - steps).all(axis=1)[:, None]
    points = domain.snap(x + np.vstack([steps, np.where(has_room_behind, -steps, 2 * steps)]))
    return list(map(Evaluation, points, evaluator.many(points)))


def sizes_from_residuals(evaluator: Evaluator, at: Evaluation, hints: Vector) -> Vector:
    """Step 19: one short step per variable shows how fast the residuals change along it.

    So the position of a narrow peak gets a small size, however far from zero it is.
    """
    domain, archive = evaluator.domain, evaluator.settled_archive()
    at_start = archive.residuals_at(at.x)
    steps = _with_room(domain, at.x, np.diag(tuning.RESIDUAL_INTERVAL * hints))
    points = domain.clip(at.x + steps)
    evaluator.many(points)
    archive, slopes = evaluator.settled_archive(), np.full(hints.size, np.nan)
    for i, point in enumerate(points):
        if at_start is not None and (residuals := archive.residuals_at(point)) is not None:
            slopes[i] = np.linalg.norm(residuals - at_start) / abs(point[i] - at.x[i])
    # Over this distance a variable alone would change the residuals by as much as they are.
    reach = np.where((slopes > 0) & (at.f > 0), math.sqrt(2 * at.f) / slopes, np.nan)
    sizes = np.fmin(hints, tuning.LARGEST_SIZE_IN_REACHES * reach)
    # The hint of a variable that starts at zero is a mere guess, and may be far too small.
    sizes = np.where(at.x == 0, np.fmax(sizes, tuning.LEAST_SIZE_IN_REACHES * reach), sizes)
    return np.minimum(sizes, domain.widths)


def radius_of_earlier_points(evaluator: Evaluator, x: Vector, sizes: Vector) -> float:
    """Step 19: a region that holds about n + 1 of the caller's points, within limits."""
    archive = evaluator.settled_archive()
    distances = np.linalg.norm((archive.points - x) / sizes, axis=1)
    distances = np.sort(distances[(distances > 0) & (archive.values[:, 0] < math.inf)])
    if distances.size <= x.size:
        return tuning.FIRST_RADIUS
    return float(np.clip(distances[x.size] / tuning.SPANNING_REACH, *tuning.EARLIER_RADII))


def _with_room(domain: Domain, x: Vector, steps: Vector) -> Vector:
    """Turn each step round if the bounds cut less from it that way."""
    ahead, behind = (np.abs(domain.clip(x + side) - x).sum(axis=1) for side in (steps, -steps))
    is_cut = (domain.clip(x + steps) != x + steps).any(axis=1)
    return np.where((is_cut & (behind > ahead))[:, None], -steps, steps)
