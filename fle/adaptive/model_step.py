"""Proposes the next point from the fitted models. It evaluates nothing."""

import math
from typing import NamedTuple

import numpy as np

from fle.adaptive import edge, tuning
from fle.adaptive.domain import Domain
from fle.adaptive.neighbourhood import Neighbourhood
from fle.adaptive.regression import Quadratics
from fle.adaptive.subproblem import Subproblem
from fle.objective import Mask, Vector


class ModelStep(NamedTuple):
    step: Vector  # in the coordinates of the trust region
    is_at_an_edge: bool


class StepLimits(NamedTuple):
    """What a step must respect besides the bounds and the trust region."""

    is_equality: Mask  # an entry per constraint
    margins: Vector  # by which each inequality is tightened, for the error of its model
    retreat: float  # from the plane that pictures the edge
    holds_grid: bool  # the discrete variables must stay as they are


def propose(
    models: Quadratics,
    near: Neighbourhood,
    basis: Vector,
    domain: Domain,
    limits: StepLimits,
    rng: np.random.Generator,
) -> ModelStep:
    """Steps 22 to 24."""
    n, x = len(basis), near.centre.x
    count = tuning.EDGE_POINTS * n
    plane = edge.separating_plane(
        near.within(near.failures, tuning.EDGE_REACH, count),
        near.within(near.successes, tuning.EDGE_REACH, count),
    )
    is_equality = np.append(False, limits.is_equality)
    margins = np.append(0, np.where(limits.is_equality, 0, limits.margins))
    parts = [
        models._replace(values=models.values + margins),
        Quadratics(*(-part[is_equality] for part in models)),
    ]
    if plane is not None:
        room = plane.distance - limits.retreat
        parts.append(Quadratics.linear(np.array([-room]), plane.normal[None]))
    if domain.has_grid:
        step = _on_the_grid(
            Quadratics.joined(parts), x, np.diag(basis), domain, limits.holds_grid, rng
        )
    else:
        parts.append(_bounds_as_constraints(x, basis, domain))
        unlimited = np.full(n, np.inf)
        step = Subproblem(Quadratics.joined(parts), -unlimited, unlimited, np.ones(n, bool)).solve()
    room_left = math.inf if plane is None else plane.distance - float(plane.normal @ step)
    return ModelStep(step, room_left < tuning.BESIDE_THE_EDGE)


def _bounds_as_constraints(x: Vector, basis: Vector, domain: Domain) -> Quadratics:
    """The region's axes are oblique to the bounds. Only those that cut it matter."""
    extents = np.linalg.norm(basis, axis=0)
    below, above = domain.step_limits(x, extents)
    values, normals = np.append(below, -above), np.vstack([-basis.T, basis.T])
    normals /= np.tile(extents, 2)[:, None]
    return Quadratics.linear(values[values > -1], normals[values > -1])


def _on_the_grid(
    models: Quadratics,
    x: Vector,
    extents: Vector,
    domain: Domain,
    holds_grid: bool,
    rng: np.random.Generator,
) -> Vector:
    """Step 24: round half of the discrete variables, let all others make up for it, and repeat."""
    is_discrete = domain.is_discrete
    lower, upper = domain.step_limits(x, extents)
    reach = np.where(is_discrete, np.floor(extents) / extents, np.inf)
    subproblem = Subproblem(
        models, np.maximum(lower, -reach), np.minimum(upper, reach), ~is_discrete
    )
    if holds_grid:
        return subproblem.with_fixed(is_discrete, np.zeros(x.size)).solve()
    waiting = rng.permutation(np.flatnonzero(is_discrete))
    step = subproblem.solve()
    while waiting.size:
        half, waiting = np.array_split(waiting, 2)
        rounded = np.rint(step * extents) / extents
        is_rounded = np.isin(np.arange(x.size), half)
        subproblem = subproblem.with_fixed(is_rounded, rounded)
        if np.abs(rounded - step)[half].max() > tuning.SAME_GRID_POINT:
            step = subproblem.solve()
        step[half] = rounded[half]
    return step
