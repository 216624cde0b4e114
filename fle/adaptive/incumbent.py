"""The best descent so far, and what later descents have shown about it."""

import math

from fle.adaptive import tuning, verdict
from fle.adaptive.descent import Descent
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.merit import Merit
from fle.adaptive.progress import Fall
from fle.adaptive.sampler import Sampler
from fle.adaptive.vectors import largest
from fle.objective import Vector


class Incumbent:
    """Step 14: compares each later descent with the best one, which it replaces if it wins."""

    def __init__(self, descent: Descent, sampler: Sampler, fall: Fall, xtol: float) -> None:
        self.descent, self._sampler, self._fall, self._xtol = descent, sampler, fall, xtol
        self.fruitless_explorations = 0  # since the last clear gain
        self.confirmations = 0  # descents from this point, to full accuracy, that gained nothing
        self.has_met_another_minimizer = False

    @property
    def point(self) -> Evaluation:
        return self.descent.best

    @property
    def fall(self) -> float:
        return self._fall.to(self.point.f)

    @property
    def random_levels(self) -> Vector:
        """The random noise in each constraint."""
        return self.descent.start.noise.random_levels[1:]

    @property
    def is_feasible(self) -> bool:
        return not self.violation(self.point)

    @property
    def is_nearly_smooth(self) -> bool:
        """Whether it is stationary, with no more than faint noise."""
        faint = tuning.FAINT_NOISE * self.descent.scales.usual_changes[0]
        return self.descent.progress.is_stationary and self.descent.model.noise <= faint

    @property
    def looks_plain(self) -> bool:
        """Whether all signs are those of a smooth function with one minimizer."""
        may_be_a_plateau = self._sampler.evaluator.f_was_always_zero
        doubts = self.has_met_another_minimizer, may_be_a_plateau, self.is_limited_by_random_noise
        return self.is_nearly_smooth and not any(doubts)

    @property
    def is_limited_by_random_noise(self) -> bool:
        model = self.descent.model
        return model.is_random and model.noise > self._xtol * self._fall.yardstick(self.point.f)

    @property
    def merit(self) -> Merit:
        """The descent's merit, with a penalty that also holds where the slope of f has vanished."""
        merit, usual_change = self.descent.merit, self.descent.scales.usual_changes[0]
        return merit._replace(penalty=max(merit.penalty, usual_change / tuning.INTERVAL_SHARE))

    def violation(self, at: Evaluation) -> float:
        evaluator = self._sampler.evaluator
        if not evaluator.constraint_count:
            return 0.0
        return verdict.certain_violation(evaluator, at, self.random_levels)

    def has_averaged_enough(self) -> bool:
        """Whether the scatter that random noise leaves in the mean costs next to nothing."""
        tolerance = max(self._xtol, tuning.AVERAGING_ACCURACY) * self._fall.yardstick(self.point.f)
        return self.descent.average.expected_loss < tolerance

    def set_prices(self) -> None:
        """Make the evaluator rank nearly feasible points in line with this descent's merit."""
        if self._sampler.evaluator.constraint_count:
            merit = self.merit
            prices = tuning.PRICE_OF_VIOLATION * merit.penalty * merit.weights
            self._sampler.evaluator.prices = prices

    def yield_to_a_clear_lead(self, running: Descent) -> None:
        """Under random noise a descent ends late, so it takes over once it is clearly lower."""
        noise = max(running.model.noise, self.descent.model.noise)
        if running.model.is_random and self._gain(running.best) > tuning.CLEAR_CHANGE * noise:
            self.descent, self.confirmations, self.fruitless_explorations = running, 0, 0

    def compare(self, ended: Descent, *, was_confirming: bool) -> None:
        gain = self._gain(ended.best)
        if self.is_limited_by_random_noise:  # a long average is not given up for a lucky draw
            wins = ended.average.count > 0 and gain > self.descent.model.noise
            self.confirmations += was_confirming
        else:
            self._weigh(ended, gain, was_confirming=was_confirming)
            wins = gain > 0 or (was_confirming and gain == 0)
        if wins:
            self.descent = ended
            self.set_prices()

    def overlooked_point(self) -> Evaluation | None:
        """The best point seen, if it is feasible and no descent has ended as low."""
        seen = self._sampler.evaluator.best
        if self._sampler.is_random or seen is None or self.violation(seen):
            return None
        return seen if self._gain(seen) > self._negligible(self.descent) else None

    def _weigh(self, ended: Descent, gain: float, *, was_confirming: bool) -> None:
        """Count a descent as a gain, as a confirmation, or as a sign of another minimizer."""
        fall, f = self.fall, self.point.f
        distance = largest((ended.best.x - self.point.x) / ended.scale)
        has_gained = gain > min(self._negligible(ended), self._negligible(self.descent))
        has_moved = distance > tuning.LEAST_MOVE * self._xtol
        if has_gained and has_moved and not (was_confirming and ended.progress.crawls):
            self.confirmations = 0
            # The earlier descent stopped at a rough accuracy, so this much was to be expected.
            rough = tuning.ROUGH_ACCURACY
            if gain > tuning.POLISHING * rough * min(abs(f) + rough * fall, fall):
                self.fruitless_explorations = 0
        elif was_confirming:
            self.confirmations += 1
        differs = distance > tuning.OTHER_PLACE and tuning.OTHER_VALUE * fall < abs(gain) < math.inf
        self.has_met_another_minimizer |= ended.is_smooth and differs

    def _gain(self, other: Evaluation) -> float:
        """By how much another point is better. Less violation outweighs any difference in f."""
        before, after = self.violation(self.point), self.violation(other)
        if before or after:
            return math.inf if after < tuning.CLEARLY_LESS_VIOLATION * before else -math.inf
        rank = self._sampler.evaluator.rank
        return rank(self.point)[1] - rank(other)[1]

    def _negligible(self, descent: Descent) -> float:
        """The largest gain that the noise, the rounding or the tolerance can account for."""
        model, f = descent.model, descent.best.f
        return max(
            tuning.CLEAR_CHANGE * model.noise or tuning.VISIBLE_DECREASE * model.uncertainty,
            max(self._xtol, tuning.LEAST_RELATIVE_GAIN) * self._fall.yardstick(f),
            tuning.ROUNDING_ERRORS * tuning.EPSILON * self._fall.surely_to(f),
        )
