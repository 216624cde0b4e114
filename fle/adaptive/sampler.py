"""Evaluations that allow for noise, outliers and failures."""

import math

import numpy as np

from fle.adaptive.views import View
from fle.objective import Vector

ROUNDING = 100  # values of f may differ by this many units in the last place without noise
_OUTLYING = 15  # times the range of the other values at the same point


class Sampler:
    """f, and what its repeated values have shown."""

    def __init__(self, f: View) -> None:
        self.f = f
        self.random = False  # as a rule, one point gives different values
        self.flaky = False  # there has been an outlier or a failure that did not repeat
        self.refuted = math.inf  # the least value that turned out too low
        self.least, self.least_at = math.inf, f.start  # among the values of `many`
        self._proportional = 0.0  # the log-odds that random noise is proportional to |f|
        self._agreed = self._differed = 0

    @property
    def proportional(self) -> bool:
        return self._proportional > 0

    @property
    def patience(self) -> float:
        """A value is suspect if it changes f by this many times what was expected."""
        return 5 if self.flaky else 30

    def rounding(self, value: float) -> float:
        return self.f.gate.precision * abs(value)

    def many(self, points: Vector) -> Vector:
        if not np.isfinite(points).all():
            return np.array([self.f(point) for point in points])  # which refuses those
        values = np.array(self.f.many(points))
        if values[i := values.argmin()] < self.least:
            self.least, self.least_at = float(values[i]), points[i].copy()
        return values

    def settle(self, points: Vector, values: Vector, centre: float, limits: Vector | float) -> None:
        """Evaluate again where `values` lie too far from `centre`, and keep the nearer value."""
        for _ in range(2):
            if (usual := np.abs(values - centre) <= limits).all():
                return
            suspect = np.flatnonzero(~usual)
            old, new = values[suspect], self.many(points[suspect])
            values[suspect] = np.where(np.abs(new - centre) < np.abs(old - centre), new, old)
            wrong = np.abs(old - centre) > (10 if self.random else 2) * np.abs(new - centre)
            self.refuted = min(self.refuted, old[wrong & (old < centre)].min(initial=math.inf))
            self.flaky |= bool(wrong.any())
            if not self.flaky:
                return

    def repeat(self, x: Vector, fx: float, noise: float) -> tuple[float, float]:
        """Return f(x) anew, since `fx` was picked for being low, and the spread of its values."""
        if not self.random:
            return self._test(x, fx)
        values = self.many(np.array([x, x]))
        if not noise / 5 < abs(values[0] - values[1]) / math.sqrt(2) < 4 * noise:
            values = np.append(values, self.many(np.array([x, x])))
            self.flaky |= bool(values.max() == math.inf)
            values = typical(values, noise)
        if values.size < 2:
            return float(values[0]) if values.size else math.inf, noise
        return float(values.mean()), float(values.std(ddof=1))

    def weigh(self, spread: float, if_constant: float, if_proportional: float) -> None:
        """Count a measured spread as evidence for one of the two kinds of random noise."""
        if min(if_constant, if_proportional) > 0:
            a, b = (
                math.log(s) + 2 * math.log1p(min(spread / s, 1e9) ** 2 / 3)  # Student's t
                for s in (if_constant, if_proportional)
            )
            self._proportional += min(max(a - b, -3), 3)

    def _test(self, x: Vector, fx: float) -> tuple[float, float]:
        """Find out whether f, so far exact, is random or flaky."""
        again = self.f(x)
        agree = abs(again - fx) <= ROUNDING * self.rounding(min(fx, again)) < math.inf
        if agree and fx != self.refuted:
            self._agreed += 1
            return min(fx, again), 0.0
        fresh = self.many(np.array([x] * 4))
        values = np.append([fx, again], fresh)
        if not (kept := typical(values, 0.0)).size:
            return math.inf, 0.0
        self.flaky |= kept.size < values.size
        if kept[0] == kept[-1]:
            # Noise with few possible values looks like outliers, but for how often they come.
            others = int(np.count_nonzero(fresh[np.isfinite(fresh)] != kept[0]))
            self._agreed, self._differed = self._agreed + 4 - others, self._differed + others
            if self._differed >= max(4, self._agreed / 3):
                kept = values[np.isfinite(values)]
            elif values.min() < kept[0]:
                self.refuted = min(self.refuted, values.min())
        mean, spread = float(kept.mean()), float(kept.std(ddof=1)) if kept.size > 1 else 0.0
        self.random = spread > ROUNDING * self.rounding(mean)
        return (mean, spread) if self.random else (float(kept.min()), 0.0)


def typical(values: Vector, noise: float) -> Vector:
    """Those of a few values at one point that are neither failures nor outliers, in order."""
    v = np.sort(values[np.isfinite(values)])
    if not noise and v.size > 4 and (usual := v[v == v[v.size // 2]]).size >= 4:
        return usual
    for count in range(3, v.size):
        if v[count] - v[count - 1] > _OUTLYING * max(v[count - 1] - v[0], noise):
            return v[:count]
    if v.size > 3 and v[1] - v[0] > _OUTLYING * max(v[-1] - v[1], noise):
        return v[1:]
    if v.size > 2 and v[2] - v[1] > _OUTLYING**3 * max(v[1] - v[0], noise):
        return v[:2]
    return v
