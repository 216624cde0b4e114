"""Brings a point back to the constraints, by corrections that cost one evaluation each."""

import numpy as np

from fle import quadratic_program
from fle.adaptive import tuning
from fle.adaptive.domain import Domain
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.merit import Merit
from fle.adaptive.model import Model
from fle.adaptive.sampler import Sampler
from fle.adaptive.vectors import largest
from fle.objective import Vector
from fle.quadratic_program import Rows


def linearized(model: Model, merit: Merit, domain: Domain, at: Evaluation) -> Rows:
    """The weighted constraints for steps from `at`, in units of the scale."""
    return Rows(
        merit.weights * (at.c + merit.margins),
        merit.weights[:, None] * model.gradients[1:] * model.scale,
        merit.is_equality,
        *domain.step_limits(at.x, model.scale),
    )


def plausible_decrease(model: Model, x: Vector) -> float:
    """By how much f may fall from the model's point to x, to first order."""
    return float(np.abs(model.gradients[0]) @ np.abs(x - model.at.x)) + model.uncertainty


class Restoration:
    """Step 10: Broyden's method on the constraints, from the model's Jacobian."""

    def __init__(self, sampler: Sampler, model: Model, merit: Merit) -> None:
        self._sampler, self._model, self._merit = sampler, model, merit
        noise = tuning.MARGIN * model.uncertainties[1:] * merit.weights
        self._tolerances = noise + tuning.MET_WITHIN_DISTANCE * np.minimum(merit.weights, 1)

    def is_met(self, point: Evaluation) -> bool:
        """Tell whether the constraints hold as well as they can be measured."""
        return bool((np.abs(self._merit.weighted_excess(point.c)) <= self._tolerances).all())

    def restore(self, point: Evaluation, *, reach: float) -> Evaluation:
        """Correct a point while that lessens its violation. No correction exceeds `reach`."""
        model, merit, domain = self._model, self._merit, self._sampler.evaluator.domain
        jacobian = linearized(model, merit, domain, point).A
        for _ in range(tuning.CORRECTIONS):
            if point.failed or self.is_met(point):
                break
            step = self._correction(linearized(model, merit, domain, point)._replace(A=jacobian))
            if step is None or not 0 < largest(step) <= reach:
                break
            x = domain.moved(point.x, step * model.scale)
            corrected = self._sampler.trial(x, model.at, plausible_decrease(model, x))
            if not merit.violation(corrected.c) < merit.violation(point.c):
                break
            surprise = merit.weights * (corrected.c - point.c) - jacobian @ step
            point, jacobian = corrected, jacobian + np.outer(surprise, step / (step @ step))
        return point

    def _correction(self, rows: Rows) -> Vector | None:
        """Stay on the constraints that bind if that is possible, since leaving them costs f."""
        step = quadratic_program.shortest(rows._replace(is_equality=self._merit.is_active))
        return quadratic_program.shortest(rows) if step is None else step
