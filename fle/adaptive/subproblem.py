"""Minimizes a quadratic model within the trust region, the bounds and the models of constraints."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from fle.adaptive import tuning
from fle.adaptive.regression import Quadratics
from fle.objective import Mask, Vector


class Subproblem(NamedTuple):
    """Step 22. The first model is minimized, and the others should be at most 0.

    The step is in units of the radius. Its entries `in_ball` have a length of at most 1.
    """

    models: Quadratics
    lower: Vector
    upper: Vector
    in_ball: Mask

    def solve(self) -> Vector:
        """If the constraints cannot be met, the step lessens their largest violation."""
        free = self.lower < self.upper
        step = np.where(free, 0.0, self.lower)
        if free.any():
            models = self.models
            hessians = models.hessians[:, free][:, :, free]
            reduced = Quadratics(models(step), models.slopes(step)[:, free], hessians)
            step[free] = _solve(reduced, self.lower[free], self.upper[free], self.in_ball[free])
        return step

    def with_fixed(self, entries: Mask, step: Vector) -> "Subproblem":
        return self._replace(
            lower=np.where(entries, step, self.lower), upper=np.where(entries, step, self.upper)
        )


def _solve(models: Quadratics, lower: Vector, upper: Vector, in_ball: Mask) -> Vector:
    if not (magnitude := max(np.abs(models.gradients[0]).max(), np.abs(models.hessians[0]).max())):
        return _solve_by_slsqp(models, lower, upper, in_ball, np.eye(lower.size), 1.0)
    curvatures, axes = np.linalg.eigh(models.hessians[0] / magnitude)
    slopes = models.gradients[0] / magnitude @ axes
    damping = damping_for_unit_ball(slopes, curvatures)
    step = axes @ (-slopes / (curvatures + damping))
    is_inside = (lower <= step).all() and (step <= upper).all() and (models(step)[1:] <= 0).all()
    if is_inside and (in_ball.all() or damping <= tuning.LEAST_DAMPING):
        return step
    # In this basis the damped model has about the Hessian I, which is what SLSQP begins with.
    stiffness = np.abs(curvatures) + damping
    unit = max(float(slopes @ (slopes / stiffness)), tuning.LARGEST_STRETCH**-2)
    basis = axes * np.clip(np.sqrt(unit / stiffness), 1 / tuning.LARGEST_STRETCH, 1)
    return _solve_by_slsqp(models, lower, upper, in_ball, basis, unit * magnitude)


def damping_for_unit_ball(slopes: Vector, curvatures: Vector) -> float:
    """The least λ that makes the model convex, and its Newton step no longer than 1.

    This is Moré and Sorensen's iteration, along the eigenvectors of the Hessian. It approaches λ
    from below. The largest of the slopes and the curvatures should be about 1.
    """
    damping = max(0.0, float((np.abs(slopes) - curvatures).max())) + tuning.LEAST_DAMPING
    for _ in range(tuning.SUBPROBLEM_ITERATIONS):
        step = slopes / (curvatures + damping)
        if (length := math.sqrt(step @ step)) <= 1 + tuning.RADIUS_TOLERANCE:
            break
        damping += (length - 1) * length**2 / float(step @ (step / (curvatures + damping)))
    return damping


def _solve_by_slsqp(
    models: Quadratics, lower: Vector, upper: Vector, in_ball: Mask, basis: Vector, unit: float
) -> Vector:
    """The variables are the step in the `basis`, and last the largest violation.

    The objective is measured in `unit`, and each constraint by how much it can change.
    """
    n, start = lower.size, np.clip(0.0, lower, upper)
    values, gradients, hessians = models
    reach = np.linalg.norm(gradients, axis=1) + np.linalg.norm(hessians, axis=(1, 2))
    # A constraint that is constant here can be neither violated nor cured by a step.
    matters = (values + reach * math.sqrt(n) > 0) & (reach > 0)
    matters[0], reach[0] = True, unit
    reach = reach[matters]
    values, gradients = values[matters] / reach, gradients[matters] / reach[:, None]
    hessians = hessians[matters] / reach[:, None, None]
    values[0] = 0
    has_lower, has_upper = ~in_ball | (lower > -1), ~in_ball | (upper < 1)
    sides = np.vstack([basis[has_lower], -basis[has_upper]])
    limits = np.concatenate([-lower[has_lower], upper[has_upper]])
    count, price = values.size - 1, tuning.PRICE_IN_SUBPROBLEM
    jacobian = np.zeros((count + len(sides) + 2, n + 1))
    jacobian[:count, -1], jacobian[count:-2, :-1], jacobian[-1, -1] = 1, sides, 1

    def objective(y: Vector) -> tuple[float, Vector]:
        step = basis @ y[:-1]
        bend = hessians[0] @ step
        slope = np.append((gradients[0] + bend) @ basis, price)
        return (gradients[0] + bend / 2) @ step + price * y[-1], slope

    def room(y: Vector) -> Vector:
        step = basis @ y[:-1]
        outputs = values[1:] + (gradients[1:] + hessians[1:] @ step / 2) @ step
        ball = (1 - step @ (step * in_ball)) / 2
        return np.concatenate([y[-1] - outputs, sides @ y[:-1] + limits, [ball, y[-1]]])

    def room_jacobian(y: Vector) -> Vector:
        step = basis @ y[:-1]
        jacobian[:count, :-1] = -(gradients[1:] + hessians[1:] @ step) @ basis
        jacobian[-2, :-1] = -(step * in_ball) @ basis
        return jacobian.copy()

    first = np.append(np.linalg.solve(basis, start), 0.0)
    first[-1] = max(0.0, -room(first)[:count].min(initial=0))
    with warnings.catch_warnings(action="ignore"):
        y = minimize(
            objective,
            first,
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": room, "jac": room_jacobian},
            options={"maxiter": tuning.SUBPROBLEM_ITERATIONS, "ftol": tuning.SUBPROBLEM_TOLERANCE},
        ).x
    step = basis @ y[:-1] if np.isfinite(y).all() else start
    step = np.where(in_ball, step / max(1.0, float(np.linalg.norm(step[in_ball]))), step)
    return np.clip(step, lower, upper)
