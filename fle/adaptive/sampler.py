"""Evaluates points again, to tell exact outputs from random ones and to get rid of outliers."""

import math

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.evaluator import Evaluation, Evaluator
from fle.adaptive.vectors import all_true
from fle.objective import Mask, Vector


class Sampler:
    """The evaluator, and what repeated evaluations have shown in the whole run (steps 2 and 3)."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.is_random = False  # as a rule, one point gives different values
        self.has_outliers = False  # a value, or a failure, has not come back when repeated
        self.has_low_outliers = False  # then the least value seen cannot be trusted
        self._agreeing_repeats = self._differing_repeats = 0

    def rounding(self, values: Vector) -> Vector:
        """One rounding error in each value."""
        return self.evaluator.gate.precision * np.abs(values)

    def repeat(self, at: Evaluation, levels: Vector) -> tuple[Evaluation, Vector]:
        """Step 2: evaluate a point anew, and return the standard deviation of each output too.

        The new values replace the old ones, which were chosen for being good and so are biased.
        `levels` are the standard deviations that are expected.
        """
        if self.is_random:
            samples = self._samples(at.x, tuning.REPEATS)
            spreads = samples.std(axis=0, ddof=1)
            if all_true(are_alike(spreads, levels)):
                return Evaluation(at.x, samples.mean(axis=0)), spreads
            samples = np.vstack([samples, self._samples(at.x, tuning.REPEATS)])
            return self._summary(at.x, samples, levels)
        again = self.evaluator(at.x)
        agrees = all_true(np.abs(again.values - at.values) <= self._tolerance(at.values))
        if agrees and not (at.failed or self.has_low_outliers):
            self._agreeing_repeats += 1
            return at, np.zeros_like(levels)
        return self._classify(at, again)

    def screen(self, points: Vector, values: Vector, centre: Vector, plausible: Vector) -> Vector:
        """Step 3: evaluate those points again whose outputs are too far from those at the centre.

        `plausible` is the largest change that is expected, for each point and output. Of two values
        for one point, the one that is nearer to the centre's is kept.
        """
        for _ in range(tuning.RETRIES):
            is_usual = np.abs(values - centre) / tuning.SUSPECT_CHANGE <= plausible
            if all_true(is_usual):
                break
            rows = np.flatnonzero(~is_usual.all(axis=1))
            values[rows] = self._nearer(values[rows], self.evaluator.many(points[rows]), centre)
            if not self.has_outliers:
                break
        return values

    def trial(self, x: Vector, start: Evaluation, plausible_decrease: float) -> Evaluation:
        """Step 3, for the end of a step: a decrease that may be an outlier must come back."""
        trial = self.evaluator(x)
        suspect = 0.0 if self.has_low_outliers else tuning.SUSPECT_CHANGE * plausible_decrease
        if start.f - trial.f <= suspect or (again := self.evaluator(x)).failed:
            return trial
        self._nearer(trial.values, again.values, start.values)
        return again if again.f > trial.f else trial

    def retry(self, failure: Evaluation, least_penalty: float) -> Evaluation:
        """Step 23: evaluate a failed point again. Only a failure that comes back marks an edge."""
        again = self.evaluator(failure.x)
        if again.f < least_penalty:
            self.has_outliers = True
            self.evaluator.settled_archive().forget(failure.x, least_penalty)
        return again

    def mean_at(self, x: Vector, count: int) -> Evaluation:
        """The mean of fresh values, without failures and outliers."""
        samples = self._samples(x, count)
        return self._summary(x, samples, np.zeros(samples.shape[1]))[0]

    def _classify(self, at: Evaluation, again: Evaluation) -> tuple[Evaluation, Vector]:
        """Two values of a function that was exact so far differ. Is it random, or is one wrong?"""
        fresh = self._samples(at.x, tuning.REPEATS_AFTER_A_SURPRISE)
        samples = np.vstack([at.values, again.values, fresh])
        summary, spreads = self._summary(at.x, samples, np.zeros_like(at.values))
        if not (summary.failed or spreads.any()) and self._differ_too_often(fresh, summary):
            samples = _succeeded(samples)
            summary, spreads = Evaluation(at.x, samples.mean(axis=0)), samples.std(axis=0, ddof=1)
        spreads = np.where(spreads > self._tolerance(summary.values), spreads, 0.0)
        self.is_random = bool(spreads.any())
        return summary, spreads

    def _differ_too_often(self, fresh: Vector, usual: Evaluation) -> bool:
        """Noise with few possible values looks like outliers, but for how often they come."""
        differing = int(np.count_nonzero((_succeeded(fresh) != usual.values).any(axis=1)))
        self._differing_repeats += differing
        self._agreeing_repeats += len(fresh) - differing
        too_many = max(len(fresh), tuning.LARGEST_OUTLIER_ODDS * self._agreeing_repeats)
        return self._differing_repeats >= too_many

    def _summary(self, x: Vector, samples: Vector, levels: Vector) -> tuple[Evaluation, Vector]:
        """The mean and the standard deviation of each output, without failures and outliers."""
        if not (finite := _succeeded(samples)).size:
            return Evaluation(x, samples[-1]), levels
        kept = list(map(without_outliers, finite.T, levels))
        self.has_outliers |= min(map(len, kept)) < len(samples)
        self.has_low_outliers |= bool(finite[:, 0].min() < kept[0][0])
        # Differences from one of the values keep an exact output exact.
        means = [values[0] + np.mean(values - values[0]) for values in kept]
        spreads = [
            np.std(values - values[0], ddof=1) if values.size > 1 else level
            for values, level in zip(kept, levels, strict=True)
        ]
        return Evaluation(x, np.array(means)), np.array(spreads)

    def _nearer(self, first: Vector, second: Vector, centre: Vector) -> Vector:
        """Of two values for each output take the nearer, and note if the first was an outlier."""
        first_change, second_change = np.abs(first - centre), np.abs(second - centre)
        ratio = tuning.OUTLIER_RATIO_IF_RANDOM if self.is_random else tuning.OUTLIER_RATIO
        was_outlier = first_change > ratio * second_change
        self.has_outliers |= bool(was_outlier.any())
        self.has_low_outliers |= bool((was_outlier & (first < centre))[..., 0].any())
        return np.where(second_change < first_change, second, first)

    def _samples(self, x: Vector, count: int) -> Vector:
        return self.evaluator.many(np.array([x] * count))

    def _tolerance(self, values: Vector) -> Vector:
        """By how much two evaluations of an exact output may differ."""
        return tuning.ROUNDING_ERRORS * self.rounding(values)


def are_alike(spreads: Vector, levels: Vector) -> Mask:
    """Tell whether standard deviations from a few repeats agree with the known noise levels."""
    factor = tuning.SURPRISING_FACTOR
    return (levels <= factor * spreads) & (spreads <= factor * levels)


def without_outliers(values: Vector, level: float) -> Vector:
    """Of a few finite values at one point, return those that are no outliers, in ascending order.

    A value is an outlier if a gap separates it from the majority, and that gap is far wider than
    both the range of the majority and the noise `level`.
    """
    values, count = np.sort(values), values.size
    median = values[count // 2]
    if not level and (equal := values[values == median]).size >= max(count / 2, 3):
        return equal  # random noise would hardly repeat a value so often
    gaps = [math.inf, *np.diff(values).tolist(), math.inf]
    # Without a known level, two values that happen to lie close must not count as a majority.
    for size in range(max(count // 2 + 1, 2 if level else 3), count):
        for first in range(count - size + 1):
            extent = max(values[first + size - 1] - values[first], level)
            if min(gaps[first], gaps[first + size]) > tuning.OUTLIER_GAP * extent:
                return values[first : first + size]
    return values


def _succeeded(table: Vector) -> Vector:
    return table[table[:, 0] < math.inf]
