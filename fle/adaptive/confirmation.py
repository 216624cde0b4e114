"""The tests that the best point must pass before the run may end with success."""

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.descent import Descent
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.exploration import Found
from fle.adaptive.incumbent import Incumbent
from fle.adaptive.restoration import Restoration
from fle.adaptive.sampler import Sampler
from fle.adaptive.verdict import Evidence
from fle.region import unit


class Confirmation:
    """Step 15: a descent with fresh measurements, a look at any lower point, and a poll."""

    def __init__(self, sampler: Sampler, rng: np.random.Generator) -> None:
        self._sampler, self._rng = sampler, rng
        self.descent: Descent | None = None  # the latest that started anew from the best point
        self._followed: Evaluation | None = None
        self._polls, self._poll_was_feasible = 0, False

    @property
    def needs_a_poll(self) -> bool:
        return not self._poll_was_feasible and self._polls < len(tuning.POLL_RADII)

    def has_a_point_to_follow(self, incumbent: Incumbent) -> bool:
        overlooked = incumbent.overlooked_point()
        return overlooked is not None and overlooked is not self._followed

    def fresh_start(self, incumbent: Incumbent) -> Found:
        """Evaluate the best point again, in case its value was an outlier, and start anew there."""
        descent, evaluator = incumbent.descent, self._sampler.evaluator
        self._polls, self._poll_was_feasible = 0, False
        if not self._sampler.is_random and not (again := self._repeated(descent.best)).failed:
            descent.best = again
        at = descent.best
        if not (
            descent.is_smooth or descent.model.is_random or descent.builder.incomplete_stencils
        ):
            # On a kink every difference points uphill, so come at it from outside.
            nudge = tuning.NUDGE * descent.scale * self._rng.standard_normal(at.x.size)
            nudged = evaluator(at.x + nudge)
            at = at if nudged.failed else nudged
        return Found(at, descent.scale)

    def follow(self, incumbent: Incumbent) -> Found | None:
        """Return the overlooked point as the start of a descent, unless it was an outlier."""
        evaluator = self._sampler.evaluator
        assert evaluator.best is not None
        self._followed = seen = evaluator.best
        if np.array_equal((again := self._repeated(seen)).values, seen.values):
            return Found(seen, incumbent.descent.scale)
        evaluator.best = min(incumbent.point, again, key=evaluator.rank)
        return None

    def poll(self, incumbent: Incumbent) -> None:
        radius = tuning.POLL_RADII[self._polls]
        self._polls += 1
        self._poll_was_feasible = poll(self._sampler, self._rng, incumbent.descent, radius)

    def evidence(self, incumbent: Incumbent) -> Evidence:
        evaluator, lower = self._sampler.evaluator, incumbent.overlooked_point()
        if lower is not None and evaluator.largest_violation(lower):
            # It is lower only by its violation, and success must return the point that was tested.
            evaluator.best, lower = incumbent.point, None
        confirming = self.descent or incumbent.descent
        return Evidence(
            incumbent.descent,
            confirming,
            incumbent.fall,
            self._poll_was_feasible,
            lower is not None,
        )

    def _repeated(self, at: Evaluation) -> Evaluation:
        return self._sampler.repeat(at, np.zeros_like(at.values))[0]


def poll(sampler: Sampler, rng: np.random.Generator, descent: Descent, radius: float) -> bool:
    """Evaluate pairs of opposite points near a descent's end, and make each of them feasible.

    The evaluator keeps any that is lower. Return whether all became feasible. If not, the gradients
    of the constraints do not describe the feasible set here, and multipliers prove nothing.
    """
    evaluator, centre, merit = sampler.evaluator, descent.best.x, descent.merit
    pairs = centre.size // 2 + tuning.EXTRA_POLL_PAIRS
    directions = np.array([unit(d) for d in rng.standard_normal((pairs, centre.size))])
    steps = radius * descent.scale * np.vstack([directions, -directions])
    points = evaluator.domain.clip(centre + steps)
    table = evaluator.many(points)
    with_values = [point for point in map(Evaluation, points, table) if not point.failed]
    if not (with_values and merit.has_constraints):
        return bool(with_values)
    restoration = Restoration(sampler, descent.model, merit)

    def becomes_feasible(point: Evaluation) -> bool:
        restored = restoration.restore(point, reach=tuning.POLL_REACH * radius)
        nearly_cured = tuning.POLL_CURE * merit.violation(point.c)
        return restoration.is_met(restored) or merit.violation(restored.c) <= nearly_cured

    return all(map(becomes_feasible, with_values))
