"""The local step when constraints are in the way: sequential quadratic programming (SQP)."""

import math

import numpy as np

from fle import quadratic_program
from fle.adaptive import tuning
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.merit import Merit
from fle.adaptive.model import Model, Outcome, Proposal, StepReport
from fle.adaptive.restoration import Restoration, linearized, plausible_decrease
from fle.adaptive.sampler import Sampler
from fle.objective import Vector
from fle.quadratic_program import Rows, Solution, excess


class SqpStep:
    """Step 9. It keeps the radius of its trust region, a box in units of the scale."""

    def __init__(self, sampler: Sampler, shortest_step: float) -> None:
        self._sampler, self._shortest_step = sampler, shortest_step
        self._radius: float = tuning.LONGEST_STEP
        self._gradient_lengths: Vector | float = 0.0  # fading maxima, one for each constraint

    def reweighted(self, model: Model, merit: Merit) -> Merit:
        """The merit for a new model. Its multipliers are zero until a step meets a constraint."""
        lengths = np.linalg.norm(model.gradients[1:] * model.scale, axis=1)
        self._gradient_lengths = np.maximum(lengths, tuning.FADING * self._gradient_lengths)
        units = np.maximum(self._gradient_lengths, np.abs(model.at.c) / tuning.LARGEST_DISTANCE)
        slope = float(np.linalg.norm(model.gradients[0] * model.scale))
        return Merit(
            merit.is_equality,
            1 / np.where(units > 0, units, 1.0),
            tuning.MARGIN * model.uncertainties[1:] * (~merit.is_equality & (lengths > 0)),
            np.zeros_like(lengths),
            max(slope, tuning.FADING * merit.penalty),
        )

    @staticmethod
    def is_needed(model: Model, unconstrained: Proposal) -> bool:
        """Tell whether a constraint is violated at the start of this step, or at its end."""
        merit, c = unconstrained.merit, model.at.c
        at_end = c + model.gradients[1:] @ unconstrained.step
        return bool(merit.is_equality.any() or (np.maximum(c, at_end) + merit.margins > 0).any())

    def propose(self, model: Model, merit: Merit) -> Proposal:
        """Solve the quadratic program, and raise the penalty so that its step lowers the merit."""
        at, scale = model.at, model.scale
        g = model.gradients[0] * scale
        rows = linearized(model, merit, self._sampler.evaluator.domain, at).within(self._radius)
        solution = quadratic_program.solve(model.J / scale, g, rows)
        is_relaxed = solution is None
        d, multipliers, curvature = solution or self._relaxed(model.J / scale, g, rows)

        penalty = max(merit.penalty, tuning.PENALTY_ABOVE_MULTIPLIERS * math.hypot(*multipliers))
        merit = merit._replace(multipliers=multipliers * merit.weights, penalty=penalty)
        predicted_c = at.c + model.gradients[1:] @ (d * scale)
        cure = merit.violation(at.c) - merit.violation(predicted_c)

        uncertainties, length = model.uncertainties, float(np.abs(d).max())
        near_limit = np.maximum(predicted_c, at.c) + merit.margins > -merit.margins
        in_violation = (merit.is_equality | near_limit) * uncertainties[1:] * merit.weights
        return Proposal(
            step=d * scale,
            length=length,
            predicted_decrease=penalty * cure - float(g @ d) - curvature / 2,
            uncertainty=math.hypot(uncertainties[0], *(penalty * in_violation)),
            merit=merit,
            is_limited=is_relaxed or length > tuning.AT_THE_RADIUS * self._radius,
            is_sqp=True,
            is_relaxed=is_relaxed,
        )

    def search(self, model: Model, proposal: Proposal) -> StepReport:
        """Try ever shorter steps from one model, until one lowers the merit."""
        first_radius = self._radius
        for _ in range(tuning.SQP_TRIALS):
            merit, predicted, length = proposal.merit, proposal.predicted_decrease, proposal.length
            if not (length > 0 and predicted > tuning.INVISIBLE_DECREASE * proposal.uncertainty):
                break
            trial = self._corrected_end(model, proposal)
            # Random noise gets the benefit of the doubt, or it would shrink the region to nothing.
            decrease = merit(model.at) - merit(trial) + proposal.uncertainty * model.is_random
            if decrease > tuning.ACCEPTABLE_RATIO * predicted:
                if decrease + proposal.uncertainty > tuning.GOOD_RATIO * predicted:
                    self.widen(min(tuning.RADIUS_GROWTH * length, tuning.LARGEST_RADIUS))
                return StepReport(Outcome.ACCEPTED, trial, merit)
            self._radius = tuning.RADIUS_SHRINKING * length
            if length <= self._shortest_step:
                break
            proposal = self.propose(model, merit)
        # The fault may be the gradients', so the next ones get a fair region.
        if model.is_central:
            self.widen(tuning.RADIUS_AFTER_A_FAILURE * first_radius)
        else:
            self.widen(min(first_radius, tuning.FAIR_RADIUS))
        return StepReport(Outcome.FAILED, model.at, proposal.merit)

    def widen(self, radius: float) -> None:
        """Make the radius at least this."""
        self._radius = max(self._radius, radius)

    def _relaxed(self, J: Vector, g: Vector, rows: Rows) -> Solution:
        """Allow the least violation that the trust region forces, as Byrd and Omojokun do."""
        is_linear = np.arange(rows.c.size) >= self._sampler.evaluator.measured_count - 1
        is_met = np.abs(excess(rows.c, rows.is_equality)) < tuning.LINEAR_CONSTRAINT_IS_MET
        smaller = rows.within(tuning.SHARE_FOR_FEASIBILITY * self._radius)
        toward = quadratic_program.least_violation(smaller, hard=is_linear & is_met)
        left = excess(rows.c + rows.A @ toward, rows.is_equality)
        solution = quadratic_program.solve(J, g, rows._replace(c=rows.c - left))
        return solution or Solution(toward, np.zeros_like(rows.c), 0.0)

    def _corrected_end(self, model: Model, proposal: Proposal) -> Evaluation:
        """Evaluate the end of the step and, if the step is short, make it feasible (step 10).

        That keeps curved constraints from spoiling the last steps, and gives a run that ends early
        a feasible point to return.
        """
        merit, sampler = proposal.merit, self._sampler
        x = sampler.evaluator.domain.moved(model.at.x, proposal.step)
        end = sampler.trial(x, model.at, plausible_decrease(model, x))
        if proposal.is_relaxed or not (proposal.length < tuning.SHORT_STEP or model.is_central):
            return end
        restored = Restoration(sampler, model, merit).restore(end, reach=proposal.length)
        clear_change = tuning.CLEAR_CHANGE * proposal.uncertainty
        return end if merit(end) < merit(restored) - clear_change else restored
