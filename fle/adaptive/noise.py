"""The level of the noise in each output: from repeats if it is random, and from a ray if not."""

import copy
import math
from itertools import pairwise

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.sampler import Sampler, are_alike
from fle.objective import Mask, Vector

_RAY = np.arange(1.0, tuning.RAY_POINTS + 1)[:, None]


class Noise:
    """The standard deviation of each output near one descent's iterate; 0 if it is exact."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        count = 1 + sampler.evaluator.constraint_count
        self.levels = np.zeros(count)
        self.is_random: Mask = np.zeros(count, bool)
        self._pooled = np.zeros(count)  # how many measurements each random level rests on
        self._measured_at = np.full(count, np.inf)  # the outputs at the latest measurement
        self._measured_level_of_f = 0.0
        self._log_odds_of_proportional = 0.0

    @property
    def random_levels(self) -> Vector:
        return self.levels * self.is_random

    @property
    def is_proportional_to_f(self) -> bool:
        """Whether the random noise in f has so far risen and fallen with |f|."""
        return self._log_odds_of_proportional > 0

    def for_a_new_descent(self) -> "Noise":
        """Random noise is expected to be alike elsewhere. Other noise is measured anew."""
        new = copy.copy(self)
        new.levels, new._pooled = self.random_levels, np.ones_like(self._pooled)
        return new

    def measure_by_repeats(self, at: Evaluation) -> Evaluation:
        """Step 2: update the random levels, and return new values at the same point."""
        expected = self.random_levels
        at, spreads = self._sampler.repeat(at, expected)
        if at.failed or not self._sampler.is_random:
            return at
        if self._measured_level_of_f:
            expected[0] = self._expected_level_of_f(at.f, spreads[0])
        has_stayed = np.abs(at.values - self._measured_at) < tuning.SAME_PLACE * expected
        after_a_move = np.where(are_alike(spreads, expected), tuning.POOLED_AFTER_A_MOVE, 1)
        self._pooled = np.where(
            has_stayed, np.minimum(self._pooled + 1, tuning.MOST_POOLED), after_a_move
        )
        share = 1 / self._pooled
        pooled = np.hypot(np.sqrt(1 - share) * expected, np.sqrt(share) * spreads)
        rounding = tuning.ROUNDING_ERRORS * self._sampler.rounding(at.values)
        self.is_random = self.is_random | (spreads > rounding)
        self.levels = np.where(self.is_random, pooled, self.levels)
        self._measured_at, self._measured_level_of_f = at.values, self.random_levels.item(0)
        return at

    def follow_f(self, before: float, after: float) -> None:
        """Step 2: noise that is proportional to f falls with it, also between two measurements."""
        if self.is_proportional_to_f and abs(after) < abs(before):
            self.levels = np.append(self.levels[0] * abs(after / before), self.levels[1:])

    def measure_on_ray(
        self, at: Evaluation, step: Vector, scale: Vector, rounding: Vector, fall: float
    ) -> list[Evaluation]:
        """Step 5: measure the noise that repeats cannot show, and return the points of the ray.

        The ray is one-sided, since an output is smooth along a ray that starts at a kink.
        `rounding` is the rounding error of each output, and `fall` the decrease in f so far.
        """
        sampler = self._sampler
        points, values = self._evaluate_ray(at, step, scale)
        usual_changes = np.sort(np.abs(values - at.values), axis=0)[tuning.RAY_POINTS // 2]
        plausible = usual_changes + np.maximum(self.levels, rounding)
        values = sampler.screen(points, values, at.values, plausible)
        levels = self._levels_on_ray(at, values, rounding)
        if sampler.has_outliers and (levels > tuning.SURPRISING_FACTOR * self.levels).any():
            again = self._levels_on_ray(at, sampler.evaluator.many(points), rounding)
            levels = np.fmin(levels, again)  # a mild outlier looks like noise, but only once
        last_digit = sampler.rounding(at.values)[0]
        if not levels[0] and last_digit > tuning.ROUNDING_THAT_IS_NOISE * fall > 0:
            levels[0] = last_digit / 2  # f has a large offset, and so few digits that vary
        self.levels = np.where(self.is_random | np.isnan(levels), self.levels, levels)
        return list(map(Evaluation, points, values))

    def _levels_on_ray(self, at: Evaluation, values: Vector, rounding: Vector) -> Vector:
        """All are NaN if a point has failed."""
        if values.max() == math.inf:
            return np.full_like(self.levels, np.nan)
        table, count = np.vstack([at.values, values]), self._sampler.evaluator.measured_count
        levels = np.zeros_like(self.levels)
        levels[:count] = [roughness(column) for column in table.T[:count]]
        rounding = np.maximum(rounding, self._sampler.rounding(table).max(axis=0))
        return np.where(levels > tuning.ROUNDING_ERRORS * rounding, levels, 0.0)

    def _evaluate_ray(self, at: Evaluation, step: Vector, scale: Vector) -> tuple[Vector, Vector]:
        """Evaluate a ray within the bounds. Lengthen it while an output is too coarse for it."""
        evaluator = self._sampler.evaluator
        spacing = float(np.abs(step / scale).max())
        while True:
            if evaluator.domain.is_bounded:
                below, above = evaluator.domain.step_limits(at.x, tuning.RAY_POINTS)
                fits = (below <= step) & (step <= above)
                toward_more_room = np.copysign(step, above + below)
                step = np.clip(np.where(fits, step, toward_more_room), below, above)
            points = evaluator.domain.clip(at.x + _RAY * step)
            values = evaluator.many(points)
            growth = min(tuning.RAY_GROWTH, tuning.RAY_SPACINGS[1] / spacing) if spacing else 0.0
            if not (growth > tuning.LEAST_RAY_GROWTH and self._has_many_ties(values)):
                return points, values
            step, spacing = growth * step, growth * spacing

    def _has_many_ties(self, values: Vector) -> bool:
        """A constraint may well be constant along a ray, and f too if it is always zero."""
        few = len(values) / 2
        of_f, *of_constraints = (len(set(column)) for column in values.T.tolist())
        f_has_ties = of_f <= few and not self._sampler.evaluator.f_was_always_zero
        has_ties = f_has_ties or any(1 < distinct <= few for distinct in of_constraints)
        return has_ties and values.max() < math.inf

    def _expected_level_of_f(self, f: float, spread: float) -> float:
        """Weigh constant noise against noise in proportion to |f|, and predict by the likelier."""
        if_constant = self._measured_level_of_f
        if_proportional = if_constant * abs(f / self._measured_at[0])
        if not 0 < if_proportional < math.inf:
            return if_constant
        evidence = _surprise(spread, if_constant) - _surprise(spread, if_proportional)
        limit = tuning.LARGEST_EVIDENCE
        self._log_odds_of_proportional += min(max(evidence, -limit), limit)
        return if_proportional if self.is_proportional_to_f else if_constant


def _surprise(spread: float, level: float) -> float:
    """The negative log-likelihood of a spread under Student's t, whose tails allow outliers."""
    freedom = tuning.DEGREES_OF_FREEDOM
    tail = math.log(math.hypot(1, spread / level / math.sqrt(freedom)))
    return math.log(level) + (freedom + 1) * tail


def roughness(values: Vector) -> float:
    """The noise in equally spaced values, from their differences as in Moré and Wild's ECnoise.

    Noise of standard deviation σ gives differences of order j whose mean square is C(2j, j) σ².
    Those of a smooth function die away as the order rises.
    """
    differences, estimates = values.tolist(), []
    while len(differences) > 2:
        differences = [after - before for before, after in pairwise(differences)]
        order = values.size - len(differences)
        mean_square_per_variance = len(differences) * math.comb(2 * order, order)
        estimates.append(math.hypot(*differences) / math.sqrt(mean_square_per_variance))
    *_, low, middle, high = estimates
    is_noise = tuning.SMOOTH_DECAY * low < high < math.inf
    return max(high, math.sqrt(tuning.SMOOTH_DECAY) * middle) if is_noise else 0.0
