"""The models of all outputs at the centre of a trust region."""

import math
from typing import NamedTuple

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.archive import Indices
from fle.adaptive.neighbourhood import Neighbourhood
from fle.adaptive.regression import Quadratics, Regression, coefficient_count
from fle.objective import Vector


class FittedModels(NamedTuple):
    """In the coordinates of the trust region. Both extras are None without residuals."""

    outputs: Quadratics  # with residuals, the model of f is that of Gauss and Newton
    jacobian: Vector | None  # of the residuals
    second_order: Vector | None  # the part of the Hessian of f that this model leaves out


def fit_models(
    near: Neighbourhood, radius: float, noise_in_f: float, *, averages: bool = False
) -> FittedModels | None:
    """Step 21. Return None if no point has a value, or if the models overflow.

    With `averages` it takes more points, for a model that is steadier under noise but less local.
    """
    archive, centre, n = near.archive, near.centre, near.centre.x.size
    # Under random noise, points in one place are worth having, since their errors average out.
    usable = near.successes if noise_in_f else near.distinct
    count = (coefficient_count(n) + n) * (tuning.AVERAGING_POINTS if averages else 1)
    if not (rows := usable[:count]).size:
        return None
    if usable.size > count:  # the nearest points may all lie on a bound, or along a valley
        rows = np.union1d(rows, near.spanning())
    changes = archive.values[rows] - centre.values
    residuals = archive.residuals_at(centre.x)
    if residuals is None:
        sizes, size_at_centre, noise = np.abs(changes[:, 0]), abs(centre.f), noise_in_f
    else:
        residual_changes = np.array([archive.residuals[i] for i in rows])
        residual_changes -= residuals
        sizes = np.sqrt(np.vecdot(residual_changes, residual_changes))
        size_at_centre = math.sqrt(2 * centre.f)
        # This is the length of the noise in the residuals, if each has its own.
        noise = noise_in_f * math.sqrt(residuals.size) / size_at_centre if size_at_centre else 0.0
    rounding = tuning.VISIBLE_DECREASE * tuning.EPSILON * size_at_centre
    regression = _weighted_regression(near, rows, sizes, radius, noise, rounding)
    if regression is None:
        return None

    values = centre.values + regression.offsets(changes)
    gradients, hessians = regression.gradients(changes), regression.hessians(changes)
    jacobian = second_order = None
    if residuals is not None:
        jacobian = regression.gradients(residual_changes)
        values[0], gradients[0] = centre.f, residuals @ jacobian
        hessians[0] = jacobian.T @ jacobian
        # The sum of each residual times its Hessian is the Hessian of this one combination.
        second_order = regression.hessians((residual_changes @ residuals)[:, None])[0]
    outputs = Quadratics(values, gradients, hessians)
    is_finite = all(np.isfinite(part).all() for part in outputs)
    return FittedModels(outputs, jacobian, second_order) if is_finite else None


def _weighted_regression(
    near: Neighbourhood, rows: Indices, sizes: Vector, radius: float, noise: float, rounding: float
) -> Regression | None:
    """`sizes` are those of the changes. All errors are in units of the curvature times radius²."""
    distances = near.distances[rows]
    lengths = radius * distances  # in units of the variables' sizes
    rates = sizes / (lengths + lengths**2)
    usual_rate = np.median(rates) or rates.max() or 1.0
    unit = usual_rate * radius**2
    third_derivative = tuning.THIRD_DERIVATIVE * radius + tuning.LEAST_THIRD_DERIVATIVE
    steepness = np.maximum(1, rates / usual_rate / tuning.STEEP_POINT)
    errors = third_derivative * steepness * (distances**3 + tuning.NEAREST_POINT**3)
    errors += max(noise, rounding) / unit
    if not np.isfinite(errors).all():
        return None
    return Regression(near.steps[rows], errors, tuning.FIRST_DERIVATIVE / radius, noise / unit)
