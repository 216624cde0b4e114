"""The local step while no constraint is in the way: a quasi-Newton direction and a line search."""

import math

import numpy as np

from fle import quadratic_program
from fle.adaptive import tuning
from fle.adaptive.domain import Domain
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.merit import Merit
from fle.adaptive.model import Model, Outcome, Proposal, StepReport
from fle.adaptive.sampler import Sampler
from fle.adaptive.vectors import largest


def propose(model: Model, merit: Merit, domain: Domain) -> Proposal:
    """Step 8: the minimizer of the model within the bounds, shortened to at most one scale."""
    x, g, scale = model.at.x, model.gradients[0], model.scale
    step = -model.J.dot(g).dot(model.J)
    if domain.is_bounded and not np.array_equal(inside := domain.clip(x + step), x + step):
        limits = domain.step_limits(x, scale)
        in_box = quadratic_program.solve_in_box(model.J / scale, g * scale, *limits)
        step = inside - x if in_box is None else in_box * scale
    length, decrease = largest(step / scale), -float(g.dot(step))
    if not (0 < length < math.inf and 0 < decrease < math.inf):
        return Proposal(np.zeros_like(x), 0.0, 0.0, model.uncertainty, merit)
    if is_limited := length > tuning.LONGEST_STEP:
        share = tuning.LONGEST_STEP / length
        step, length, decrease = share * step, share * length, share * decrease
    return Proposal(step, length, decrease, model.uncertainty, merit, is_limited)


class LineSearch:
    """Step 8: f along x + t × step. A point that violates a constraint counts as a failure."""

    def __init__(self, sampler: Sampler, model: Model, proposal: Proposal) -> None:
        self._sampler, self._model, self._proposal = sampler, model, proposal

    def search(self, *, leaps: bool, allowed_rise: float) -> StepReport:
        """Backtrack until f falls, and lengthen the step if it falls as fast as predicted.

        At a kink no step helps. One that adds less than `allowed_rise` is then taken, since it
        shows the BFGS update the jump in the gradient.
        """
        start, slope = self._model.at, self._proposal.predicted_decrease
        t = 1.0
        for backtracks in range(tuning.MOST_BACKTRACKS):
            if t * slope <= (self._model.uncertainty if backtracks else 0.0):
                break
            trial, value = self._evaluate(t, unless_at=start)
            if trial is start:
                break
            achieved = (start.f - value) / (t * slope)
            if achieved > tuning.SUFFICIENT_DECREASE:
                t, trial = self._extend(t, trial)
                return self._report(Outcome.ACCEPTED, self._leap(t, trial) if leaps else trial)
            is_at_a_kink = backtracks >= tuning.BACKTRACKS_AT_A_KINK and not self._model.noise
            if is_at_a_kink and value - start.f < allowed_rise:
                return self._report(Outcome.ACCEPTED, trial)
            shortest, longest = tuning.BACKTRACKING
            t *= max(shortest, min(longest, 0.5 / (1 - achieved)))  # the bottom of a parabola
        return self._report(Outcome.FAILED, start)

    def _extend(self, t: float, reached: Evaluation) -> tuple[float, Evaluation]:
        """Lengthen the step while f is still nearly linear."""
        for _ in range(tuning.MOST_EXTENSIONS):
            achieved = (self._model.at.f - reached.f) / (t * self._proposal.predicted_decrease)
            if achieved <= tuning.GOOD_RATIO:
                break
            trial, value = self._evaluate(tuning.EXTENSION * t, unless_at=reached)
            if not value < reached.f:
                break
            t, reached = tuning.EXTENSION * t, trial
        return t, reached

    def _leap(self, t: float, reached: Evaluation) -> Evaluation:
        """Take the farthest of some longer steps that is better: it may lie beyond a ridge."""
        for factor in tuning.LEAPS:
            trial, value = self._evaluate(factor * t, unless_at=reached)
            if value < reached.f:
                return trial
        return reached

    def _evaluate(self, t: float, *, unless_at: Evaluation) -> tuple[Evaluation, float]:
        """Rounding or a bound may lead back to a known point, which is not evaluated again."""
        start, proposal = self._model.at, self._proposal
        x = self._sampler.evaluator.domain.moved(start.x, t * proposal.step)
        if x.tobytes() == unless_at.x.tobytes():
            return unless_at, unless_at.f
        plausible = t * proposal.predicted_decrease + proposal.uncertainty
        trial = self._sampler.trial(x, start, plausible)
        is_infeasible = proposal.merit.has_constraints and (trial.c > 0).any()
        return trial, math.inf if is_infeasible else trial.f

    def _report(self, outcome: Outcome, end: Evaluation) -> StepReport:
        return StepReport(outcome, end, self._proposal.merit)
