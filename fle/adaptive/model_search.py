"""A trust-region search on models that are fitted to the points already evaluated."""

import math
from dataclasses import dataclass

import numpy as np

from fle.adaptive import model_step, tuning
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.first_points import evaluate_both_sides
from fle.adaptive.fitted_models import FittedModels, fit_models
from fle.adaptive.merit import Merit
from fle.adaptive.model_step import ModelStep, StepLimits
from fle.adaptive.neighbourhood import Neighbourhood
from fle.adaptive.noise import Noise
from fle.adaptive.progress import Fall
from fle.adaptive.regression import Quadratics
from fle.adaptive.sampler import Sampler
from fle.adaptive.threads import one_thread
from fle.adaptive.trust_region import TrustRegion
from fle.objective import Vector


@dataclass
class _State:
    """What one iteration leaves for the next."""

    model_errors: Vector  # a fading maximum of how far each output has missed its prediction
    lacks_first_points: bool = True
    may_lack_a_direction: bool = False  # the last step was poor, perhaps for want of points
    uses_second_order: bool = False  # of the residuals, since it predicted the last step better
    f_at_noise_test: float | None = None
    has_tested_a_failure: bool = False
    last_trial_failed: bool = False
    last_trial_missed: bool = False  # it was no better than the centre
    idle_iterations: int = 0  # in a row, without an actual or a predicted gain that counts


class ModelSearch:
    """Steps 20 to 25. Each iteration fits new models, and as a rule evaluates one point.

    `centre` is the best point so far. With `holds_grid`, only the continuous variables move.
    """

    def __init__(
        self,
        sampler: Sampler,
        rng: np.random.Generator,
        start: Evaluation,
        region: TrustRegion,
        noise: Noise,
        fall: Fall,
        *,
        holds_grid: bool = False,
    ) -> None:
        self._sampler, self._rng, self._fall, self._holds_grid = sampler, rng, fall, holds_grid
        self.centre, self.region, self.noise = start, region, noise
        self._merit = Merit.unweighted(sampler.evaluator.is_equality)
        self._state = _State(np.zeros(start.values.size), lacks_first_points=not holds_grid)
        self._last_good_fit: tuple[Vector, Vector] | None = None  # its Hessian, and its basis
        self.is_at_an_edge = False  # failures were in the way of the latest step

    @property
    def has_ended(self) -> bool:
        """Step 25."""
        has_grid = self._sampler.evaluator.domain.has_grid
        patience = tuning.MODEL_PATIENCE
        if has_grid or self.is_at_an_edge:  # here many trials may miss before one gains
            patience = tuning.LONG_PATIENCE * (self.centre.x.size + 1)
        least_radius = tuning.LEAST_GRID_RADIUS if has_grid else tuning.LEAST_RADIUS
        return self._state.idle_iterations >= patience or not self.region.radius >= least_radius

    @property
    def has_measured_noise(self) -> bool:
        return self._state.f_at_noise_test is not None or self._sampler.is_random

    def inverse_hessian_factor(self) -> Vector | None:
        """Step 25: the J for the descent that follows, if the models have found a plain bowl."""
        if self._last_good_fit is None or self.is_at_an_edge or self._merit.has_constraints:
            return None
        hessian, basis = self._last_good_fit
        curvatures, axes = np.linalg.eigh(hessian)
        if not curvatures[0] > tuning.LEAST_FIRST_CURVATURE * curvatures[-1] > 0:
            return None
        return (axes / np.sqrt(curvatures)).T @ basis

    def iterate(self) -> None:
        evaluator, state, basis = self._sampler.evaluator, self._state, self.region.basis
        if not np.isfinite(basis).all() or not np.abs(basis).max(axis=0).all():
            self.region.resize(0)
            return
        near = Neighbourhood(evaluator.settled_archive(), self.centre, basis)
        if self._adds_missing_points(near, basis):
            return
        with one_thread():
            # On a grid no descent follows that would average the noise out.
            averages = self._sampler.is_random and evaluator.domain.has_grid
            fitted = fit_models(
                near, self.region.radius, self.noise.levels.item(0), averages=averages
            )
            if fitted is None:
                self.region.resize(tuning.STRONGEST_SHRINKING)
                state.lacks_first_points = not self._holds_grid
                return
            models, limits = self._models(fitted, basis), self._limits()
            proposal = model_step.propose(models, near, basis, evaluator.domain, limits, self._rng)
        self.is_at_an_edge = proposal.is_at_an_edge
        self._weigh_constraints(models, proposal.step)
        if evaluator.domain.has_grid or proposal.is_at_an_edge:
            self._probe(models, proposal, near, basis)
        else:
            self._step(fitted, models, proposal.step, near, basis)
        self.region.follow(self.centre.x)

    # Before the step.

    def _adds_missing_points(self, near: Neighbourhood, basis: Vector) -> bool:
        """Step 20: evaluate points in the directions that the archive does not cover."""
        evaluator, state, x = self._sampler.evaluator, self._state, self.centre.x
        is_first, may_lack = state.lacks_first_points, state.may_lack_a_direction
        state.lacks_first_points = state.may_lack_a_direction = False
        if not (is_first or may_lack) or not (missing := near.missing_directions()).size:
            return False
        if is_first:
            if evaluator.has_residuals and len(near.within(near.distinct, 1, x.size)) == x.size:
                return False  # even the short steps of step 19 give a Jacobian
            has_a_share = np.vecdot(missing.T, missing.T) > 1 / (2 * x.size)
            trials = evaluate_both_sides(evaluator, x, basis[has_a_share])
        else:
            step = tuning.GEOMETRY_STEP * self._rng.choice([-1, 1]) * missing[0]
            points = evaluator.domain.clip(x + np.array([step, -step]) @ basis)
            extents = np.abs((points - x) @ np.linalg.solve(basis, missing[0]))
            trials = [evaluator(points[extents.argmax()])]
            if near.has_failed(trials[0]) or extents.max() < tuning.LEAST_EXTENT:
                self.region.resize(tuning.SHRINKING)
        if self._merit.penalty or not self._merit.has_constraints:
            successes = [trial for trial in trials if not near.has_failed(trial)]
            self.centre = min([self.centre, *successes], key=self._merit.__call__)
        return True

    def _models(self, fitted: FittedModels, basis: Vector) -> Quadratics:
        evaluator = self._sampler.evaluator
        values, gradients, hessians = (part.copy() for part in fitted.outputs)
        if self._state.uses_second_order and fitted.second_order is not None:
            hessians[0] += np.nan_to_num(fitted.second_order, posinf=0, neginf=0)
        linear = slice(evaluator.measured_count, None)  # these constraints are known exactly
        values[linear], hessians[linear] = self.centre.values[linear], 0
        gradients[linear] = evaluator.domain.linear.A @ basis.T
        return Quadratics(values, gradients, hessians)

    def _limits(self) -> StepLimits:
        evaluator, state, rng = self._sampler.evaluator, self._state, self._rng
        # On a pure grid the best point may meet a constraint exactly, and a margin would hide it.
        margins = (
            tuning.MODEL_MARGIN * state.model_errors[1:] * (not evaluator.domain.is_discrete.all())
        )
        retreat = tuning.EDGE_RETREAT * rng.random() if state.last_trial_failed else 0.0
        return StepLimits(evaluator.is_equality, margins, retreat, self._holds_grid)

    def _weigh_constraints(self, models: Quadratics, step: Vector) -> None:
        """Step 22: make the merit fall along a step that lessens the violation."""
        if not self._merit.has_constraints:
            return
        slopes = np.linalg.norm(models.gradients, axis=1) / self.region.radius
        least = max(
            tuning.PENALTY_FADING * self._merit.penalty, tuning.PENALTY_IN_SLOPES * slopes[0]
        )
        merit = self._merit._replace(weights=1 / np.where(slopes[1:] > 0, slopes[1:], 1.0))
        before, after = models.values, models(step)
        violation = merit.violation(before[1:])
        cure = violation - merit.violation(after[1:])
        if cure > tuning.REAL_CURE * min(violation, self.region.radius) > 0:
            least = max(least, tuning.PENALTY_ABOVE_MULTIPLIERS * (after[0] - before[0]) / cure)
        self._merit = merit._replace(penalty=least or 1.0)

    # The two kinds of step.

    def _step(
        self,
        fitted: FittedModels,
        models: Quadratics,
        step: Vector,
        near: Neighbourhood,
        basis: Vector,
    ) -> None:
        """Step 25, where the models alone decide: the radius follows how well they predict."""
        state, region, start = self._state, self.region, self.centre
        predicted, length = self._predicted_decrease(models, step), math.sqrt(step @ step)
        lacks_a_direction = near.missing_directions().size > 0
        # A short step tells little, unless it promises to remove much of what is left.
        is_promising = fitted.jacobian is not None and predicted > tuning.POOR_RATIO * start.f
        is_doubtful = length < tuning.SHORT_MODEL_STEP and (
            lacks_a_direction or state.last_trial_missed
        )
        if not predicted > 0 or (is_doubtful and not is_promising):
            state.may_lack_a_direction = lacks_a_direction
            if not self._adds_missing_points(near, basis):
                region.resize(max(tuning.STRONGEST_SHRINKING, min(2 * length, tuning.SHRINKING)))
                state.last_trial_missed = False
                self._note_gain(predicted)
            return

        trial, decrease = self._try(models, step, near, basis)
        noise = self.noise.levels.item(0)
        ratio = (decrease + noise) / (predicted + noise)
        if ratio > tuning.GOOD_RATIO:
            region.resize(max(1, tuning.REGION_GROWTH * length))
            self._last_good_fit = models.hessians[0], basis
        elif ratio > tuning.POOR_RATIO:
            region.resize(max(tuning.GENTLE_SHRINKING, length))
        else:
            state.may_lack_a_direction = lacks_a_direction and not state.last_trial_failed
            region.resize(
                tuning.GENTLE_SHRINKING if state.may_lack_a_direction else tuning.SHRINKING
            )
        rate = tuning.RESHAPING_RATE
        if fitted.second_order is not None:
            rate, miss = tuning.RESIDUAL_RESHAPING_RATE, trial.f - fitted.outputs(step)[0]
            state.uses_second_order = abs(miss - step @ fitted.second_order @ step / 2) < abs(miss)
        region.reshape(fitted.outputs.gradients[0], fitted.outputs.hessians[0], rate)
        self._note_gain(max(predicted, decrease))

    def _probe(
        self, models: Quadratics, proposal: ModelStep, near: Neighbourhood, basis: Vector
    ) -> None:
        """Step 25 at an edge or on a grid. A miss is normal here, so the radius shrinks slowly."""
        step, n, has_grid = proposal.step, len(basis), self._sampler.evaluator.domain.has_grid
        predicted = self._predicted_decrease(models, step)
        # Under random noise a known point deserves another chance, unless it is the centre.
        is_random = has_grid and self._sampler.is_random
        distance = math.sqrt(step @ step) if is_random else near.distance_to_nearest(step)
        if distance < (tuning.SAME_GRID_POINT if has_grid else tuning.SAME_POINT):
            step = self._scattered(step, basis)
        _, decrease = self._try(models, step, near, basis)
        if decrease > 0:
            is_long = has_grid or step @ step > 1 / 2
            self.region.resize(tuning.PROBE_GROWTH if is_long else 1)
        else:
            on_a_grid, after_a_failure, otherwise = tuning.SHRINKING_RATES
            rate = (
                on_a_grid
                if has_grid
                else after_a_failure
                if self._state.last_trial_failed
                else otherwise
            )
            self.region.resize(math.exp(-rate / n))
        self._note_gain(predicted if self._sampler.is_random else max(predicted, decrease))

    def _scattered(self, step: Vector, basis: Vector) -> Vector:
        """Another step, since this one leads to a point that is known."""
        rng, n, domain = self._rng, step.size, self._sampler.evaluator.domain
        if not domain.has_grid:
            return step + tuning.SCATTER * rng.standard_normal(n) / math.sqrt(n)
        moves = rng.uniform(-1, 1, n) * (rng.random(n) < max(tuning.SCATTER, 2 / n))
        moves[domain.is_discrete & self._holds_grid] = 0
        return (domain.snap(self.centre.x + moves @ basis) - self.centre.x) / np.diag(basis)

    def _try(
        self, models: Quadratics, step: Vector, near: Neighbourhood, basis: Vector
    ) -> tuple[Evaluation, float]:
        """Evaluate a step, and move there if it is better. Return the decrease in the merit too."""
        state, merit, evaluator = self._state, self._merit, self._sampler.evaluator
        trial = evaluator(evaluator.domain.moved(self.centre.x, step @ basis))
        if trial.f >= near.least_penalty and (
            self._sampler.has_outliers or not state.has_tested_a_failure
        ):
            state.has_tested_a_failure, trial = True, self._sampler.retry(trial, near.least_penalty)
        state.last_trial_failed = near.has_failed(trial)
        if not state.last_trial_failed:
            trial = self._with_noise_measured(trial, self._predicted_decrease(models, step))
            errors = np.abs(trial.values - models(step))
            state.model_errors = np.fmax(errors, tuning.ERROR_FADING * state.model_errors)
        # Under random noise the centre's own value was chosen for being low, and the model's not.
        at_centre = models.values if self._sampler.is_random else self.centre.values
        decrease = merit(Evaluation(self.centre.x, at_centre)) - merit(trial)
        if state.last_trial_failed:
            decrease = -math.inf
        state.last_trial_missed = not decrease > 0
        if decrease > 0:
            self.centre = trial
        return trial, decrease

    def _with_noise_measured(self, trial: Evaluation, predicted: float) -> Evaluation:
        """Step 2, when the first step is poor, and whenever a random f has become much smaller."""
        state = self._state
        if state.f_at_noise_test is None:
            is_due = self._merit(self.centre) - self._merit(trial) < tuning.POOR_RATIO * predicted
        else:
            has_fallen = tuning.SURPRISING_FACTOR * abs(trial.f) < abs(state.f_at_noise_test)
            is_due = self._sampler.is_random and has_fallen
        if is_due and not (repeated := self.noise.measure_by_repeats(trial)).failed:
            trial, state.f_at_noise_test = repeated, repeated.f
        return trial

    def _predicted_decrease(self, models: Quadratics, step: Vector) -> float:
        before, after = self._merit.of_rows(np.array([models.values, models(step)]))
        return float(before - after)

    def _note_gain(self, gain: float) -> None:
        f = self.centre.f
        negligible = max(
            tuning.MODEL_ACCURACY * self._fall.yardstick(f),
            tuning.INVISIBLE_DECREASE * self.noise.levels.item(0),
            tuning.ROUNDING_ERRORS * tuning.EPSILON**2 * self._fall.to(f),
        )
        self._state.idle_iterations = 0 if gain > negligible else self._state.idle_iterations + 1
