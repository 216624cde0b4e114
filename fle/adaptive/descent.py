"""One descent: local steps from a measured start, until they gain nothing more."""

import math
from dataclasses import dataclass

import numpy as np

from fle.adaptive import quasi_newton_step, tuning
from fle.adaptive.averaging import Average, StepOnTrust, is_too_small_to_confirm
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.measurement import Measured
from fle.adaptive.merit import Merit
from fle.adaptive.model import Model, Outcome, Proposal, StepReport
from fle.adaptive.progress import Accuracy, Fall, Progress
from fle.adaptive.quasi_newton_step import LineSearch
from fle.adaptive.sampler import Sampler
from fle.adaptive.sqp_step import SqpStep
from fle.adaptive.vectors import largest
from fle.objective import Vector
from fle.region import unit


@dataclass
class _State:
    """What one iteration leaves for the next."""

    iterate: Evaluation
    merit: Merit
    is_at_start: bool = True  # the first gradients come from the measurement of the scales
    needs_central_differences: bool = True
    may_teach_curvature: bool = False  # the step that led to the iterate was a clear success
    failures_in_a_row: int = 0
    recent_decrease: float = 0.0  # a fading maximum
    noise_is_rounding: bool = False  # a stencil has had ties that only too few digits explain


class Descent:
    """Steps 6 to 12. `best` is its least iterate or, under random noise, the mean of its latest."""

    def __init__(
        self,
        sampler: Sampler,
        rng: np.random.Generator,
        measured: Measured,
        accuracy: Accuracy,
        fall_in_run: Fall,
    ) -> None:
        self._sampler, self._rng = sampler, rng
        self.start, self.scales, self.builder = measured
        self.best = self.start.at
        self._state = _State(self.best, Merit.unweighted(sampler.evaluator.is_equality))
        self._sqp = SqpStep(sampler, accuracy.xtol)
        self._trust = StepOnTrust(
            sampler, self.start.noise, Average(self.best, self.start.averaged)
        )
        self.progress = Progress(accuracy, self.best, fall_in_run)
        self.model = self._model_at_iterate()

    @property
    def merit(self) -> Merit:
        return self._state.merit

    @property
    def average(self) -> Average:
        return self._trust.average

    @property
    def scale(self) -> Vector:
        """A variable's scale is its measured size or, if that is more, how far it has moved."""
        return np.maximum(self.scales.sizes, np.abs(self._state.iterate.x - self.start.at.x))

    @property
    def fall(self) -> float:
        """The largest decrease in f that is known, from this descent or from before it."""
        return max(self.scales.fall, abs(self.start.at.f - self.best.f))

    @property
    def is_smooth(self) -> bool:
        """Whether it is at a stationary point of a function that is exact and has no kink there."""
        return self.progress.is_stationary and not self.model.noise

    @property
    def is_dominated_by_noise(self) -> bool:
        """Whether the noise is so large that differences can find little. A population may."""
        is_large = self.model.noise > tuning.DOMINANT_NOISE * self.fall
        return is_large and not self.start.noise.is_proportional_to_f

    @property
    def is_still(self) -> bool:
        return self.progress.still_iterations >= self._patience(short=self.is_smooth)

    @property
    def has_ended(self) -> bool:
        """Step 12."""
        if not (self.progress.idle_iterations or self.progress.still_iterations):
            return self.progress.crawls
        has_a_mean = self.average.count > tuning.SHORT_PATIENCE or not self.model.is_random
        patience = self._patience(
            short=self.is_smooth or (self.is_dominated_by_noise and has_a_mean)
        )
        return self.progress.idle_iterations >= patience or self.is_still or self.progress.crawls

    def iterate(self) -> None:
        state = self._state
        model, is_complete = (self.model, True) if state.is_at_start else self._differentiate()
        self.model = model
        if state.merit.has_constraints:
            state.merit = self._sqp.reweighted(model, state.merit)
        proposal = self._propose(model)
        if is_too_small_to_confirm(model, proposal):
            self._step_on_trust(model, proposal)
        else:
            report = self._search(model, proposal)
            self._take(model, proposal, report)
            # The first stencil is too wide to show a kink.
            is_regular = is_complete and not (self.builder.has_kink or state.is_at_start)
            self.progress.note_step(
                model, proposal, state.iterate, report.merit, self.fall, is_regular=is_regular
            )
        self.progress.note_move(largest((state.iterate.x - model.at.x) / model.scale))
        state.is_at_start = False

    @staticmethod
    def _patience(*, short: bool) -> int:
        return tuning.SHORT_PATIENCE if short else tuning.PATIENCE

    def _model_at_iterate(self) -> Model:
        state, central = self._state, self._state.needs_central_differences
        return self.builder.model(state.iterate, self.scale, state.merit, central=central)

    def _differentiate(self) -> tuple[Model, bool]:
        """Steps 6 and 7. Return the new model, and whether its stencil had a value everywhere."""
        state, builder, model = self._state, self.builder, self._model_at_iterate()
        bend = self.average.bend if model.is_central else tuning.FORWARD_BEND
        values = builder.evaluate_stencil(model, state.merit, bend)
        if values.has_ties or values.doubts_centre:  # so what is known of the noise is wrong
            state.noise_is_rounding |= values.has_ties
            self._measure_noise_again()
            state.noise_is_rounding &= bool(self.start.noise.levels.any())
            state.may_teach_curvature, model = False, self._model_at_iterate()
            values = builder.evaluate_stencil(model, state.merit, bend)
        model = builder.update(model, state.merit, values, learn=state.may_teach_curvature)
        return model, values.is_complete

    def _propose(self, model: Model) -> Proposal:
        """The quasi-Newton step or, if a constraint is in its way, the SQP step."""
        merit = self._state.merit
        proposal = quasi_newton_step.propose(model, merit, self._sampler.evaluator.domain)
        if merit.has_constraints and self._sqp.is_needed(model, proposal):
            return self._sqp.propose(model, merit)
        return proposal

    def _search(self, model: Model, proposal: Proposal) -> StepReport:
        if proposal.is_sqp:
            return self._sqp.search(model, proposal)
        is_first_of_the_run = self._state.is_at_start and not self.start.fall
        return LineSearch(self._sampler, model, proposal).search(
            leaps=is_first_of_the_run and model.scale.size >= tuning.LEAST_N_TO_LEAP,
            allowed_rise=tuning.RISE_AT_A_KINK * self._state.recent_decrease,
        )

    def _step_on_trust(self, model: Model, proposal: Proposal) -> None:
        """Step 11. A step that the noise has chosen would teach the Hessian only that noise."""
        state = self._state
        if self.average.count:
            stiffer = model.J * math.sqrt(tuning.SHARE_ON_TRUST)
            proposal = self._propose(model.with_derivatives(model.gradients, stiffer))
        state.iterate, state.merit = self._trust.take(model, proposal), proposal.merit
        state.needs_central_differences, state.may_teach_curvature = True, False
        self.builder.rotate_stencil(self._rng)
        self._sqp.widen(min(tuning.RADIUS_GROWTH * proposal.length, tuning.LONGEST_STEP))
        self.best = self._trust.answer
        self.progress.note_step_on_trust(proposal, self.average.mean)

    def _take(self, model: Model, proposal: Proposal, report: StepReport) -> None:
        """Move to the end of a tested step, and let its outcome decide how to measure next."""
        state, (outcome, end, merit) = self._state, report
        state.iterate, state.merit = end, merit
        self.start.noise.follow_f(model.at.f, end.f)
        decrease = merit(model.at) - merit(end)
        state.recent_decrease = max(decrease, tuning.FADING * state.recent_decrease)
        is_faint = abs(decrease) <= tuning.FAINT_DECREASE * model.uncertainty
        has_succeeded = outcome is Outcome.ACCEPTED and (model.noise > 0 or not is_faint)
        state.needs_central_differences, state.may_teach_curvature = is_faint, has_succeeded
        state.failures_in_a_row = 0 if has_succeeded else state.failures_in_a_row + 1
        if state.failures_in_a_row > (0 if model.noise else tuning.FAILURES_FORGIVEN_IF_EXACT):
            self._measure_noise_again()

        gain = merit(self.best) - merit(state.iterate)
        if self.average.count and gain > tuning.CLEAR_CHANGE * proposal.uncertainty:
            self.average.count = 0
        # An older point may only seem better, by its noise or by an outdated penalty.
        latest_is_best = model.is_random or proposal.is_sqp
        if not self.average.count and (gain > 0 or latest_is_best):
            self.best = state.iterate

    def _measure_noise_again(self) -> None:
        """Steps 2 and 5 at the iterate. A clearly better point of the ray becomes the iterate."""
        state, noise, merit, old = self._state, self.start.noise, self.merit, self._state.iterate
        if not (at := noise.measure_by_repeats(old)).failed:
            self.progress.replace(old, at)
            state.iterate, self.best = at, at if self.best is old else self.best
        if noise.is_random[0]:
            return
        at, model = state.iterate, self._model_at_iterate()
        step, rounding = self._step_of_ray(model), self.builder.rounding(at)
        ray = noise.measure_on_ray(at, step, model.scale, rounding, self.fall)
        as_feasible = [point for point in ray if merit.violation(point.c) <= merit.violation(at.c)]
        lowest = min(as_feasible, key=merit.__call__, default=at)
        if merit(lowest) < merit(at) - tuning.CLEAR_CHANGE * noise.levels[0]:
            state.iterate, state.may_teach_curvature = lowest, False
        if self._model_at_iterate().noise > tuning.SURPRISING_FACTOR * model.noise:
            self._sqp.widen(
                tuning.FAIR_RADIUS
            )  # the noise, and not its size, has shrunk the region

    def _step_of_ray(self, model: Model) -> Vector:
        """A random direction that suits the Hessian, so that the ray stays within a valley."""
        direction = unit(self._rng.standard_normal(model.scale.size)) @ model.J / model.scale
        if self._state.noise_is_rounding:  # rounding shows at the length of a difference interval
            interval = math.sqrt(tuning.CENTRAL_BEND * model.noise * direction.dot(direction))
            spacing = min(max(interval, tuning.SHORTEST_RAY_SPACING), tuning.RAY_SPACINGS[1])
        else:
            spacing = math.exp(self._rng.uniform(*np.log(tuning.RAY_SPACINGS)))
        return spacing * unit(direction) * model.scale
