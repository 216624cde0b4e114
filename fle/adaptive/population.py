"""The adaptive Low-Eval step: one generation of a population that closes in from far around."""

import math
from collections import deque

import numpy as np

from fle.adaptive.sampler import Sampler
from fle.objective import Vector

_QUOTA = 45  # times n + 1 evaluations
_CONTRACTION = 2.5  # over a quota, the logarithm of the radius is pushed down by this much
_FITTED = 8  # times n + 1 of the latest points
_LARGEST_FITTED_N = 50


class Population:
    """An evolution strategy with matrix adaptation (Beyer and Sendhoff), in mirrored pairs.

    Its points are `mean + σzM`, with z standard normal. Each generation also tries the bottom of a
    bowl fitted to the latest points. `level` is a running estimate of f at the mean.
    """

    def __init__(
        self,
        sampler: Sampler,
        rng: np.random.Generator,
        mean: Vector,
        radii: Vector,
        effort: float,
        *,
        patient: bool,
    ) -> None:
        """`effort` multiplies its size and quota. If `patient`, it goes on while it gains."""
        n, pairs = mean.size, math.ceil(effort * (2 + 1.5 * math.log(mean.size)))
        self._sampler, self._rng, self._patient = sampler, rng, patient
        self.mean, self._sigma, self._M, self._path = mean, 1.0, np.diag(radii), np.zeros(n)
        self.best_x, self.best_f, self.level, self.ended = mean, math.inf, math.inf, False
        weights = np.log((pairs + 0.5) / np.arange(1, pairs + 1))
        self._weights = weights / weights.sum()
        self._quota, self._spent = effort * _QUOTA * (n + 1), 0
        self._levels: list[float] = []
        generations = math.ceil(_FITTED * (n + 1) / (2 * pairs)) + 1
        self._latest: deque[tuple[Vector, Vector]] = deque(
            maxlen=generations if n <= _LARGEST_FITTED_N else 0
        )

    @property
    def spread(self) -> Vector:
        return self._sigma * np.linalg.norm(self._M, axis=0)

    def step(self, rival: float, ceiling: float) -> None:
        """`rival` is the value to beat. A first generation above `ceiling` lies too far out."""
        pairs, bottom = self._weights.size, self._bottom()
        z = self._rng.standard_normal((pairs, self.mean.size))
        z = np.vstack([z, -z, *([] if bottom is None else [bottom]), 0 * self.mean])
        points = self.mean + self._sigma * z @ self._M
        values = self._sampler.many(points)
        self._spent += values.size
        self.ended = self._spent >= self._quota
        centre, order = float(values[-1]), np.argsort(values[:-1], kind="stable")
        if not self._levels and values[order[pairs // 2]] > ceiling > centre and self._sigma > 1e-4:
            self._sigma /= 3
            return

        self._latest.append((points[:-1], values[:-1]))
        best = values.argmin() if self._levels else order[0]  # the first mean is known already
        if values[best] < self.best_f:
            self.best_x, self.best_f = points[best].copy(), float(values[best])
        if centre > values[order[-1]]:  # perhaps an outlier
            centre = float(values[order[pairs]])
        self.level = centre if self.level == math.inf else 0.7 * self.level + 0.3 * centre
        self._levels.append(self.level)
        if values[order[0]] == values[order[-1]]:  # a plateau
            self._sigma *= 2 if self._sigma < 1e12 else 1
            return

        chosen = z[order[:pairs]]
        shift = self._weights @ chosen
        toward = shift
        if bottom is not None and 2 * pairs in order[:pairs]:
            toward = (shift + bottom) / 2
        self.mean = self.mean + self._sigma * toward @ self._M
        self._adapt(chosen, shift)
        if not (self._patient and self.level <= rival):
            self._sigma *= math.exp(-_CONTRACTION * 2 * pairs / self._quota)
        gain = self._levels[-(len(self._levels) // 3) - 1] - self.level
        if self._patient and gain > 0.3 * abs(self.level - rival):
            self.ended = self._spent >= 3 * self._quota

    def _adapt(self, chosen: Vector, shift: Vector) -> None:
        n, w, M = shift.size, self._weights, self._M
        mu = 1 / float(w @ w)
        c_s, c_1 = (mu + 2) / (n + mu + 5), 2 / ((n + 1.3) ** 2 + mu)
        c_mu = min(1 - c_1, 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
        self._path = s = (1 - c_s) * self._path + math.sqrt(mu * c_s * (2 - c_s)) * shift
        rows, rates = np.vstack([s, chosen]), np.append(c_1, c_mu * w) / 2
        self._M = (1 - rates.sum()) * M + (rows.T * rates) @ (rows @ M)
        self._sigma *= math.exp(min(1, c_s / 2 * (math.sqrt(s @ s / n) - 1)))

    def _bottom(self) -> Vector | None:
        """Fit a bowl with its axes along the rows of M. It sees through ripples and noise."""
        n = self.mean.size
        if sum(values.size for _, values in self._latest) < 3 * n + 3:
            return None
        points, values = map(np.concatenate, zip(*self._latest, strict=True))
        low, middle = values.min(), np.sort(values)[values.size // 2]
        if not low < middle < math.inf:
            return None
        heights = (values - low) / (middle - low)
        weights = 1 / np.maximum(1, heights)  # so that high values and failures count little
        try:
            z = (points - self.mean) @ np.linalg.inv(self._sigma * self._M)
            squares = z * z / 2
            A = np.column_stack([z, squares, squares.sum(axis=1), np.ones(values.size)])
            A *= weights[:, None]
            # The penalty draws each curvature to the common one.
            penalty = np.diag(np.repeat([1e-6, 3, 1e-6], [n, n, 2]))
            c = np.linalg.solve(A.T @ A + penalty, np.minimum(heights, 1) @ A)
        except np.linalg.LinAlgError:
            return None
        step = -c[:n] / np.maximum(c[n : 2 * n] + c[2 * n], c[2 * n] / 4)
        if not (c[2 * n] > 0 and 0 < step @ step < math.inf):
            return None
        return step * min(1, 1.5 * math.sqrt(n / (step @ step)))
