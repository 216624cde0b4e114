"""The one place that turns evidence into a status."""

from typing import NamedTuple

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.descent import Descent
from fle.adaptive.evaluator import Evaluation, Evaluator
from fle.objective import ENDED_BY_THE_CALLER, Vector
from fle.status import Status, Stop

_MOST_NAMED_VARIABLES = 5


class Evidence(NamedTuple):
    """What is known when neither exploring nor confirming has found a better point."""

    best: Descent
    confirming: Descent  # it has started anew from the best point, and has gained nothing
    fall: float  # in f, from x0
    poll_was_feasible: bool
    has_unexplained_point: bool  # one that is feasible and lower, though no descent ends as low


def judge(evidence: Evidence, evaluator: Evaluator) -> Stop:
    """Step 16. `in_view_of_violation` sees to feasibility, however the run has ended."""
    best, confirming, scales = evidence.best, evidence.confirming, evidence.confirming.scales
    domain, has_constraints = evaluator.domain, evaluator.constraint_count > 0
    if has_constraints and evaluator.f_was_always_zero:  # the custom if any feasible point will do
        return Stop(Status.CONVERGED, "x is feasible, and the objective was 0 at every point.")
    silent = [
        f"x[{domain.labels[i]}]"
        for i in np.flatnonzero(scales.is_silent).tolist()
        if domain.can_move(confirming.start.at.x, i, scales.sizes[i])
    ]
    if silent:
        names = ", ".join(silent[:_MOST_NAMED_VARIABLES])
        names += " and others" if len(silent) > _MOST_NAMED_VARIABLES else ""
        return Stop(
            Status.FLAT,
            f"The objective did not respond to {names} at any scale tried, so x may lie on a "
            "plateau; try another start, or leave out variables that it does not use.",
        )
    if scales.constraints_matter and not scales.f_responds:
        return Stop(Status.FLAT, "x is feasible, but the objective is constant around it.")
    if confirming.builder.incomplete_stencils >= tuning.INCOMPLETE_STENCILS_AT_AN_EDGE:
        return Stop(
            Status.STALLED,
            "The steps ended beside points where the objective fails or jumps; describe that edge "
            "with bounds or constraints, or with a penalty that grows from zero.",
        )
    if min(confirming.model.noise, best.model.noise) > _tolerable_noise(evidence):
        return Stop(
            Status.NOISY,
            "No decrease is left above the roughness of the objective, but that is large; give "
            "more digits or a finer model, or use variant='adaptive' with xtol=0 to search on.",
        )
    if not evidence.poll_was_feasible:
        return Stop(
            Status.STALLED,
            "No step gave a decrease, but following the gradients of the constraints did not make "
            "points near x feasible, so x may be no minimizer. Give each constraint as a smooth "
            "function that crosses zero: not squared, not yes or no, and not inside min or max.",
        )
    is_stationary = confirming.progress.is_stationary or best.progress.is_stationary
    is_on_a_kink = confirming.merit.has_active_constraints and not is_stationary
    if is_on_a_kink or evidence.has_unexplained_point:
        return Stop(
            Status.STALLED,
            "x is feasible and no step gave a decrease, but the first-order conditions do not "
            "hold: x may lie on a kink, or beside points where the evaluation fails.",
        )
    return Stop(Status.CONVERGED, "No decrease is left above xtol and the resolution of f.")


def _tolerable_noise(evidence: Evidence) -> float:
    """A start near the minimizer leaves little to fall, so noise that is faint is tolerable too."""
    confirming = evidence.confirming
    faint = tuning.FAINT_NOISE * confirming.scales.usual_changes[0]
    if confirming.merit.has_active_constraints:  # that change may lie far outside of them
        faint = min(faint, tuning.TOLERABLE_NOISE * abs(evidence.best.best.f))
    return max(tuning.TOLERABLE_NOISE * evidence.fall, faint)


def judge_on_a_grid(
    continuous: Stop | None, evaluator: Evaluator, *, is_flat: bool, may_be_noise: bool
) -> Stop:
    """Step 28. No neighbour is better, and `continuous` is the verdict on the other variables."""
    if continuous is not None and continuous.status != Status.CONVERGED:
        return continuous
    if is_flat and not (evaluator.constraint_count and evaluator.f_was_always_zero):
        return Stop(
            Status.FLAT,
            "The objective has the same value at all neighbours of x on the grid, so x may lie on "
            "a plateau; try another start.",
        )
    if may_be_noise:
        return Stop(
            Status.NOISY,
            "No neighbour of x on the grid is better, but the values are so rough that this may be "
            "luck. No point was evaluated twice; if the objective is random, set noisy=True.",
        )
    return Stop(
        Status.CONVERGED,
        "x is a local minimizer: changing one or two of the integer or granular variables by one "
        "step gives no better point, and further searches found none.",
    )


def single_point() -> Stop:
    return Stop(Status.CONVERGED, "The bounds leave a single point.")


def unbounded() -> Stop:
    message = "x has run off toward infinity while f fell; the objective may be unbounded below."
    return Stop(Status.DIVERGED, message)


def best_point_fails() -> Stop:
    return Stop(Status.STALLED, "The best point now fails whenever it is evaluated again.")


def averaged_enough() -> Stop:
    return Stop(
        Status.NOISY,
        "More evaluations cannot help: the values are noisy, and x is already the mean of so many "
        "iterates that their scatter costs less than the tolerance. With xtol=0 the run goes on.",
    )


def certain_violation(evaluator: Evaluator, at: Evaluation, random_levels: Vector | float) -> float:
    """The largest violation that random noise does not explain, or 0 if that is within `ctol`."""
    if not evaluator.constraint_count:
        return 0.0
    beyond_noise = evaluator.violations(at.values) - tuning.CLEAR_CHANGE * random_levels
    return largest if (largest := float(beyond_noise.max())) > evaluator.ctol else 0.0


def in_view_of_violation(
    stop: Stop, evaluator: Evaluator, answer: Evaluation | None, random_levels: Vector | float
) -> Stop:
    """Step 16: no reason for a stop may hide that the returned point is infeasible."""
    if stop.status in (*ENDED_BY_THE_CALLER, Status.ITERATIONS) and answer is not None:
        return stop
    if answer is None:
        if stop.status in ENDED_BY_THE_CALLER or evaluator.gate.best_x is None:
            return stop
        return Stop(
            Status.NO_FINITE_VALUE,
            "At every point the objective or a constraint was not finite; check them at x0.",
        )
    maxcv = evaluator.largest_violation(answer)
    if certain_violation(evaluator, answer, random_levels):
        advice = "The constraints may contradict each other, or need another start."
        if stop.status in (Status.BUDGET, Status.DIVERGED):
            advice = stop.message
        return Stop(
            Status.INFEASIBLE,
            f"No feasible point was found: x violates a constraint by {maxcv:.3g}, and ctol is "
            f"{evaluator.ctol:g}. {advice}",
        )
    if stop.status in (Status.CONVERGED, Status.INFEASIBLE) and maxcv > evaluator.ctol:
        return Stop(
            Status.NOISY,
            "x is feasible within the noise of the constraints, but that is above ctol.",
        )
    return Stop(Status.STALLED) if stop.status == Status.INFEASIBLE else stop
