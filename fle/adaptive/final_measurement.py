"""Measures the returned point anew under random noise. The values that led to it are biased."""

import math

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.evaluator import Evaluation, Evaluator
from fle.objective import Vector


def reserve_for(max_evals: int) -> int:
    """How many evaluations of a budget to keep for this."""
    least, most = tuning.RESERVE_LIMITS
    return min(max(round(tuning.RESERVE_SHARE * max_evals), least), most)


class FinalMeasurement:
    """Step 17. `answer` and `level`, the noise in f, take in the new values as they come."""

    def __init__(self, evaluator: Evaluator, answer: Evaluation, level: float) -> None:
        self._evaluator, self.answer, self.level, self._known_level = (
            evaluator,
            answer,
            level,
            level,
        )
        gate = evaluator.gate
        worthwhile = max(tuning.RESERVE_LIMITS[0], int(tuning.LARGEST_SHARE_OF_RUN * gate.nfev))
        self.remaining = min(evaluator.reserve, worthwhile, gate.max_evals - gate.nfev)
        self._samples: Vector = np.empty((0, answer.values.size))

    def advance(self) -> None:
        x = self.answer.x
        count = min(self.remaining, tuning.REPEATS_PER_ITERATION * (x.size + 1))
        self.remaining -= count
        self._evaluator.reserve = 0
        table = self._evaluator.many(np.array([x] * count))
        self._samples = samples = np.vstack([self._samples, table[table[:, 0] < math.inf]])
        if not samples.size:
            return
        medians = np.sort(samples, axis=0)[(len(samples) - 1) // 2]
        deviations = np.abs(samples - medians)
        usual = np.median(deviations, axis=0)
        usual[0] = max(usual[0], self._known_level)
        is_kept = deviations <= tuning.SUSPECT_CHANGE * usual
        # Differences from the median keep an exact output exact.
        means = medians + np.mean(samples - medians, axis=0, where=is_kept)
        kept, weight = samples[is_kept[:, 0], 0], tuning.WEIGHT_OF_KNOWN_LEVEL
        pooled = math.hypot(*(kept - means[0]).tolist(), math.sqrt(weight) * self._known_level)
        self.answer, self.level = Evaluation(x, means), pooled / math.sqrt(kept.size - 1 + weight)
