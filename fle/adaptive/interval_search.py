"""The search for one variable's trial interval."""

import math
import sys
from typing import NamedTuple

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.responses import Response
from fle.objective import Vector

_INTERVAL_OF_SIZE_ONE = tuning.INTERVAL_SHARE


class Trial(NamedTuple):
    """Two points along one variable: at x + offset, and at x + ratio × offset."""

    interval: float  # as it was asked for; a bound may have shortened the offset
    offset: float
    ratio: float
    changes: Vector  # of the outputs; a row for each of the two points
    response: Response


class Choice(NamedTuple):
    trial: Trial  # the one that suits differences best
    size: float
    is_silent: bool  # nothing responded in any trial


class IntervalSearch:
    """Step 4: lengthen or shorten the interval, and bisect once it is bracketed."""

    def __init__(self, hint: float, width: float) -> None:
        self._hint, self._longest = hint, tuning.LONGEST_SHARE_OF_RANGE * width
        self.interval = min(max(tuning.INTERVAL_SHARE * hint, sys.float_info.min), self._longest)
        self._too_short, self._too_long = 0.0, math.inf
        self._leaps = 0
        self._trials: list[Trial] = []

    def goes_on_after(self, trial: Trial) -> bool:
        """Take the trial of `interval`, and return whether there is another one to try."""
        interval, response = self.interval, trial.response
        has_leapt = self._leaps > 0 and self._too_long == math.inf
        if has_leapt:  # far from the hint, noise must not pass for a response
            response = response._replace(strength=response.strength / tuning.RESPONSE_AFTER_A_LEAP)
        may_be_zero = not self._trials and self._hint < tuning.AS_GOOD_AS_ZERO
        is_faint = response.is_silent or response.is_straight
        if may_be_zero and is_faint and self._longest > _INTERVAL_OF_SIZE_ONE:
            self._hint, self.interval = 1.0, _INTERVAL_OF_SIZE_ONE
            return True
        self._trials.append(trial._replace(response=response))

        if response.is_silent:
            self._too_short, factor = interval, self._lengthening()
        elif response.longer > 1:
            self._too_short, factor = interval, response.longer
        elif has_leapt or response.soars:
            self._too_long, factor = interval, response.shorter
        else:
            return False
        if self._too_short and self._too_long < math.inf:
            self.interval = math.sqrt(self._too_short) * math.sqrt(self._too_long)
            return self._too_long > tuning.NARROW_BRACKET * self._too_short
        self.interval = min(factor * interval, self._longest)
        return self.interval != interval and self._leaps <= tuning.MOST_LEAPS

    def choice(self, *, at_least_the_hint: bool) -> Choice:
        responding = [trial for trial in self._trials if trial.response.strength > 1]
        calm = [trial for trial in responding if not trial.response.soars]
        silent = [trial for trial in self._trials if trial.response.is_silent]
        if calm:
            chosen = calm[-1]
        elif silent and self._too_long < math.inf:  # a plateau up to a cliff
            chosen = silent[-1]
        elif silent:  # no response at all, so stay near the hint
            longest = max(self._hint, _INTERVAL_OF_SIZE_ONE)
            chosen = silent[1] if silent[1:] and silent[1].interval <= longest else silent[0]
        else:  # x is at the foot of a cliff, so only the lower side tells the slope
            changes = self._trials[0].changes.copy()
            changes[changes[:, 0].argmax()] = np.inf
            chosen = self._trials[0]._replace(changes=changes)
        size = chosen.interval / tuning.INTERVAL_SHARE
        if silent:  # this interval was stretched to get a response, so it is a large share
            size = min(size, max(self._hint, chosen.interval / tuning.LONGEST_INTERVAL))
        if at_least_the_hint and chosen.interval < self._trials[0].interval:
            return Choice(self._trials[0], self._hint, not responding)
        return Choice(chosen, size, not responding)

    def _lengthening(self) -> float:
        """Lengthen a silent interval gently while it is near the hint, and then in leaps."""
        factor: float = tuning.GENTLE_LENGTHENING
        if len(self._trials) == 1:  # the size is often about 1
            to_size_one = min(_INTERVAL_OF_SIZE_ONE / self.interval, tuning.LARGEST_LENGTHENING)
            factor = max(factor, to_size_one)
        is_near = factor * self.interval <= tuning.NEAR_THE_HINT * max(self._hint, 1)
        if (is_near and len(self._trials) <= tuning.GENTLE_ROUNDS) or self._too_long < math.inf:
            return factor
        self._leaps += 1
        return tuning.LEAP**self._leaps
