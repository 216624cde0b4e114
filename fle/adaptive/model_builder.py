"""Builds the local model at each iterate: the gradients, the Hessian and their uncertainty."""

import math
from typing import NamedTuple

import numpy as np

from fle.adaptive import stencils, tuning
from fle.adaptive.differences import Differences, differentiate
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.hessian import Hessian
from fle.adaptive.merit import Merit
from fle.adaptive.model import Model
from fle.adaptive.noise import Noise
from fle.adaptive.sampler import Sampler
from fle.adaptive.scales import Scales
from fle.adaptive.stencils import FittedStencil
from fle.adaptive.vectors import all_true
from fle.objective import Vector


class StencilValues(NamedTuple):
    fitted: FittedStencil
    offsets: Vector  # of the points, as they were rounded
    changes: Vector  # of the outputs; inf where an evaluation has failed or f has jumped
    is_complete: bool  # there is no such point
    has_ties: bool  # an output did not change at all where it should have: it has too few digits
    doubts_centre: bool  # f is far higher at most points, so the centre's value may be an outlier


class ModelBuilder:
    """Steps 6 and 7. It keeps the Hessian and the latest gradients from one iterate to the next."""

    def __init__(
        self,
        sampler: Sampler,
        noise: Noise,
        scales: Scales,
        at: Evaluation,
        J: Vector | None = None,
    ) -> None:
        self._sampler, self._noise, self._usual_changes = sampler, noise, scales.usual_changes
        self._gradients = self._with_exact_rows(scales.differences.gradients)
        self._gradients_at = at.x
        self._hessian = Hessian(scales.sizes, self._first_curvatures(scales, at))
        if J is not None:
            self._hessian.J = J
        self._slope_of_f = 0.0  # a fading maximum of ‖Jg‖
        self.has_kink = False  # the latest central stencil bent far more than the model
        self.incomplete_stencils = 0

    def model(self, at: Evaluation, scale: Vector, merit: Merit, *, central: bool) -> Model:
        """The model from the latest gradients, with the noise as it is known now."""
        levels, is_random = self._noise.levels, self._noise.is_random
        uncertainties = np.maximum(levels, self.rounding(at))
        if levels.size == 1:
            of_lagrangian = uncertainties.item(), levels.item(), is_random.item()
        else:
            importance = np.append(1.0, np.abs(merit.multipliers))
            of_lagrangian = (
                math.hypot(*(importance * uncertainties).tolist()),
                math.hypot(*(importance * levels).tolist()),
                bool(importance @ is_random),
            )
        J = self._hessian.J
        return Model(at, scale, uncertainties, *of_lagrangian, central, self._gradients, J)

    def rounding(self, at: Evaluation) -> Vector:
        """The rounding error of each output: its own, and what the rounding of x does to it."""
        from_x = np.abs(self._gradients).dot(np.abs(at.x))
        return self._sampler.rounding(at.values) + tuning.EPSILON * from_x

    def evaluate_stencil(self, old: Model, merit: Merit, bend: float) -> StencilValues:
        """Step 6, around `old.at`. `old` still has the gradients of the previous iterate."""
        sampler, at, domain = self._sampler, old.at, self._sampler.evaluator.domain
        only_axes = merit.has_active_constraints
        fitted = stencils.fitted_to(self._hessian, old, domain, bend, only_axes=only_axes)
        points = domain.clip(fitted.stencil.points(at.x))
        offsets = points - at.x
        plausible = self._plausible_changes(old, fitted.intervals, offsets)
        values = sampler.evaluator.many(points)
        changes, is_complete, doubts_centre = values - at.values, True, False
        if not all_true(np.abs(changes) <= plausible):
            changes = sampler.screen(points, values, at.values, plausible) - at.values
            rises, suspect = changes[:, 0], tuning.SUSPECT_CHANGE * plausible[:, 0]
            doubts_centre = bool(np.mean((suspect < rises) & (rises < math.inf)) > 1 / 2)
            jumps = rises > tuning.JUMP * suspect + tuning.LEAST_JUMP * self._usual_changes[0]
            changes[jumps], is_complete = np.inf, not jumps.any()
        has_ties = not all_true(changes != 0) and _has_unexpected_ties(old, merit, offsets, changes)
        return StencilValues(fitted, offsets, changes, is_complete, has_ties, doubts_centre)

    def update(self, old: Model, merit: Merit, values: StencilValues, *, learn: bool) -> Model:
        """Take the new gradients and, if the last step may teach it, update the Hessian."""
        fitted, x = values.fitted, old.at.x
        differences = differentiate(fitted.stencil, values.offsets, values.changes)
        gradients = self._with_exact_rows(differences.gradients)
        errors = old.uncertainty * differences.noise_gains / fitted.intervals
        if differences.bends is not None:
            errors *= self._use_bends(old, merit, fitted, differences)
        if learn:
            change = merit.lagrangian((gradients - self._gradients).T)
            damped = merit.has_active_constraints
            self._hessian.update(x - self._gradients_at, change, errors, damped=damped)
        if merit.has_active_constraints:
            slope = float(np.abs(gradients[0] * old.scale).max())
            self._hessian.keep_curvature_above(tuning.LEAST_CURVATURE * slope, old.scale)
        self._gradients, self._gradients_at = gradients, x
        self.incomplete_stencils += not values.is_complete
        return old.with_derivatives(gradients, self._hessian.J)

    def rotate_stencil(self, rng: np.random.Generator) -> None:
        """Step 11: along other directions, the rescaling of step 7 mends other errors of B."""
        self._hessian.rotate(rng)

    def _first_curvatures(self, scales: Scales, at: Evaluation) -> Vector:
        """The curvatures of f along the axes, in units of the sizes."""
        assert scales.differences.bends is not None
        uncertainty = max(self._noise.levels[0], self.rounding(at)[0])
        bends = np.maximum(np.abs(scales.differences.bends[:, 0]), uncertainty)
        slopes = np.abs(self._gradients[0]) * scales.sizes
        # At least the slope, so that the first step is no longer than a variable's size.
        curvatures = np.maximum(bends * (scales.sizes / scales.intervals) ** 2, slopes)
        if scales.constraints_matter:  # they may bend the variables on which f depends little
            least = tuning.FIRST_CURVATURE_IF_CONSTRAINED * slopes.max()
            curvatures = np.maximum(curvatures, least)
        greatest = curvatures[np.isfinite(curvatures)].max(initial=0) or 1.0
        return np.clip(curvatures, tuning.LEAST_FIRST_CURVATURE * greatest, greatest)

    def _with_exact_rows(self, gradients: Vector) -> Vector:
        evaluator = self._sampler.evaluator
        if evaluator.domain.linear.b.size:
            gradients[evaluator.measured_count :] = evaluator.domain.linear.A
        return gradients

    def _plausible_changes(self, old: Model, intervals: Vector, offsets: Vector) -> Vector:
        """Step 3: by how much each output may change at each point of a stencil."""
        slope = math.hypot(*self._hessian.J.dot(old.gradients[0]).tolist())
        self._slope_of_f = max(slope, tuning.FADING * self._slope_of_f)
        plausible = (intervals * (intervals + self._slope_of_f) + old.uncertainty)[:, None]
        if old.is_central:
            plausible = np.concatenate([plausible, plausible])
        if old.at.values.size > 1:
            slopes = np.abs(old.gradients[1:]) @ old.scale + np.abs(old.at.c)
            slopes += self._usual_changes[1:] / tuning.INTERVAL_SHARE
            distances = np.abs(offsets / old.scale).max(axis=1)
            plausible = np.hstack([plausible, np.outer(distances, slopes) + old.uncertainties[1:]])
        if self._sampler.has_outliers or old.noise:
            return plausible
        return tuning.LENIENCE_IF_EXACT * plausible

    def _use_bends(
        self, old: Model, merit: Merit, fitted: FittedStencil, differences: Differences
    ) -> Vector | float:
        """Look for a kink. Under noise, rescale the Hessian, and return the factors of its rows."""
        assert differences.bends is not None
        bends = np.fmin(np.abs(merit.lagrangian(differences.bends)), np.inf)
        curvatures = np.maximum(bends, old.uncertainty) / fitted.intervals**2
        self.has_kink = bool(curvatures.max() > tuning.KINK_CURVATURE)
        return self._hessian.rescale(curvatures, fitted.axes) if old.noise else 1.0


def _has_unexpected_ties(old: Model, merit: Merit, offsets: Vector, changes: Vector) -> bool:
    """A difference of zero is no derivative of zero if the last gradient promised a change."""
    expected = np.abs(offsets @ old.gradients.T)
    is_tie = (changes == 0) & (expected > tuning.UNEXPECTED_TIE * old.uncertainties)
    return bool(is_tie[:, np.append(True, merit.is_active)].any())
