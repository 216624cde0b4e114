"""The level of the noise in f, and the mean of iterates that random noise moves."""

import math

import numpy as np

from fle.adaptive.sampler import ROUNDING, Sampler
from fle.objective import Vector

CENTRAL_BEND = 15  # the second difference that a central interval aims at, in noise levels
_LEAST_BEND = 2
_RAY = np.arange(1.0, 7)[:, None]


class Noise:
    """The standard deviation near the iterate; 0 if f is exact at the scale of the steps."""

    def __init__(self, sampler: Sampler, level: float) -> None:
        self._sampler, self.level = sampler, level
        self._measured, self._at, self._samples = 0.0, math.inf, 2

    def repeat(self, x: Vector, fx: float) -> float:
        """Measure random noise, if there is any, and return f(x) anew."""
        sampler = self._sampler
        fx, spread = sampler.repeat(x, fx, self.level)
        if not sampler.random or fx == math.inf:
            return fx
        expected = self._measured or self.level
        if self._measured and self._at:
            proportional = expected * abs(fx / self._at)
            sampler.weigh(spread, expected, proportional)
            expected = proportional if sampler.proportional else expected
        moved = abs(fx - self._at) / expected if expected else math.inf
        if moved < 4 or expected / 4 < spread < 3 * expected:
            self._samples = min(self._samples + 1, 30 if moved < 10 else 3)
            share = 1 / self._samples
            spread = math.hypot(math.sqrt(1 - share) * expected, math.sqrt(share) * spread)
        else:
            self._samples = 2
        self.level = self._measured = spread
        self._at = fx
        return fx

    def follow(self, before: float, after: float) -> None:
        """Noise that is proportional to f falls with it."""
        if self._sampler.proportional and abs(after) < abs(before):
            self.level *= abs(after / before)

    def poll(
        self, x: Vector, fx: float, step: Vector, scale: Vector, fall: float
    ) -> tuple[Vector, float]:
        """Measure deterministic noise on a ray, and return the best point of it.

        It is one-sided, since f is smooth along a ray that starts at a kink.
        """
        sampler = self._sampler
        while True:
            points, length = x + _RAY * step, np.abs(step / scale).max()
            values = sampler.many(points)
            if len(set(values.tolist())) > 3 or not 0 < length < 0.02 or values.max() == math.inf:
                break
            step = min(20, 0.1 / length) * step  # f is too coarse to show so short a ray
        usual = np.sort(np.abs(values - fx))[3]
        floor = 10 * max(self.level, sampler.rounding(fx))
        sampler.settle(points, values, fx, sampler.patience * usual + floor)
        if values.max() < math.inf:
            level = roughness(np.append(fx, values))
            rounding = sampler.rounding(max(abs(fx), np.abs(values).max()))
            self.level = level if level > ROUNDING * rounding else 0.0
            if not self.level and sampler.rounding(fx) > 1e-8 * fall > 0:  # f has a large offset
                self.level = sampler.rounding(fx) / 2
        best = values.argmin()
        return points[best].copy(), float(values[best])


def roughness(values: Vector) -> float:
    """The noise in equally spaced values, from their difference table as in Moré and Wild."""
    table = [values - values[0]]
    if not (unit := np.abs(table[0]).max()):
        return 0.0
    table[0] /= unit  # or the squares may underflow
    for _ in range(5):
        table.append(table[-1][1:] - table[-1][:-1])
    third, fourth, fifth = (
        math.sqrt(table[j] @ table[j] / table[j].size / math.comb(2 * j, j)) for j in (3, 4, 5)
    )
    if not fifth > third / 4:  # the differences of a smooth function die away
        return 0.0
    spread = np.sort(np.abs(table[2] - np.sort(table[2])[2]))
    if spread[-1] > 6 * spread[2] and table[1].all():  # a kink bends at one place only
        return 0.0
    return float(unit * max(fifth, fourth / 2))


class Average:
    """The mean of the iterates and their values, with most weight on the later ones.

    Its error falls with the count, but not the bias of the differences. So `bend`, which sets their
    interval, shrinks whenever a bias shows above what is left of the error.
    """

    def __init__(self, x: Vector, fx: float, count: int = 0) -> None:
        self.x, self.fx, self.count = x, fx, count
        self.bend: float = CENTRAL_BEND
        self._bias, self._covariance = np.zeros(1), np.zeros((1, 1))

    def add(self, x: Vector, fx: float, noise: float) -> None:
        self.count = 1 if fx < self.fx - 4 * noise else self.count + 1
        weight = 3 / (self.count + 2)
        self.x, self.fx = self.x + weight * (x - self.x), self.fx + weight * (fx - self.fx)

    def note_bias(self, change: Vector, errors: Vector, J: Vector) -> None:
        """Take the change in g at twice the interval, and the errors that noise gives it."""
        spread = J * errors[:, None]
        self._bias = self._bias + np.where(np.isfinite(change), change, 0.0) @ J
        self._covariance = self._covariance + spread.T @ spread
        try:
            chi_square = self._bias @ np.linalg.solve(self._covariance, self._bias)
        except np.linalg.LinAlgError:
            return
        excess = chi_square / (len(J) + 6 * math.sqrt(2 * len(J)))
        if excess > 1 and self.bend > _LEAST_BEND:
            self.bend = max(self.bend / (2 if excess < 4 else 4), _LEAST_BEND)
            self._bias, self._covariance = 0 * self._bias, 0 * self._covariance
            self.count = (self.count + 1) // 2
