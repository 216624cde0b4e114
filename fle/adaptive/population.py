"""A population that closes in on a minimizer from far around. It never calls the objective."""

import math
from collections import deque

import numpy as np

from fle.adaptive import tuning
from fle.objective import Vector


class Population:
    """Step 13: the matrix adaptation evolution strategy of Beyer and Sendhoff, in mirrored pairs.

    Its points are mean + σzM, with z standard normal. `ask` gives a generation, and `tell` takes
    its values in the same order. `level` is a running estimate of the value at the mean.
    """

    def __init__(
        self, rng: np.random.Generator, mean: Vector, radii: Vector, effort: float, *, patient: bool
    ) -> None:
        """`effort` multiplies its size and its quota. If `patient`, it goes on while it gains."""
        n = mean.size
        pairs = math.ceil(effort * (4 + 3 * math.log(n)) / 2)  # Hansen's default size, halved
        self._rng, self._patient = rng, patient
        self.mean, self._sigma, self._M, self._path = mean, 1.0, np.diag(radii), np.zeros(n)
        weights = np.log((pairs + 0.5) / np.arange(1, pairs + 1))
        self._weights = weights / weights.sum()
        self._quota, self._spent = effort * tuning.POPULATION_QUOTA * (n + 1), 0
        self._z = np.empty((0, n))  # of the generation that waits for its values
        self._levels: list[float] = []
        generations = math.ceil(tuning.FITTED_POINTS * (n + 1) / (2 * pairs)) + 1
        self._latest: deque[tuple[Vector, Vector]] = deque(
            maxlen=generations if n <= tuning.LARGEST_FITTED_N else 0
        )
        self.has_ended = False

    @property
    def level(self) -> float:
        return self._levels[-1] if self._levels else math.inf

    @property
    def spread(self) -> Vector:
        return self._sigma * np.linalg.norm(self._M, axis=0)

    def ask(self) -> Vector:
        """The mirrored pairs; the bottom of a fitted bowl, if there is one; and last the mean."""
        z, bottom = self._rng.standard_normal((self._weights.size, self.mean.size)), self._bottom()
        self._z = np.vstack([z, -z, *([] if bottom is None else [bottom]), 0 * self.mean])
        return self._points(self._z)

    def tell(self, values: Vector, to_beat: float, ceiling: float = math.inf) -> None:
        """Take the values of the generation. `to_beat` is the best value from elsewhere.

        A first generation that lies mostly above the `ceiling` is too far out to learn from.
        """
        pairs, z = self._weights.size, self._z[:-1]
        at_mean, order = float(values[-1]), np.argsort(values[:-1], kind="stable")
        self._spent += values.size
        is_too_wide = not self._levels and values[order[pairs // 2]] > ceiling > at_mean
        if is_too_wide and self._spent < self._quota:
            self._sigma *= tuning.NARROWING
            return
        self._latest.append((self._points(z), values[:-1]))
        previous = self.level if self.level < math.inf else at_mean
        self._levels.append((1 - tuning.LEVEL_WEIGHT) * previous + tuning.LEVEL_WEIGHT * at_mean)
        self.has_ended = self._spent >= self._quota * self._overtime(to_beat)
        if values[order[0]] == values[order[-1]]:  # a plateau
            self._sigma = min(tuning.GROWTH_ON_A_PLATEAU * self._sigma, tuning.LARGEST_SIGMA)
            return
        chosen = z[order[:pairs]]
        shift = self._weights @ chosen
        self.mean = self._points(shift)
        self._adapt(chosen, shift)

    def _overtime(self, to_beat: float) -> float:
        """A patient population may exceed its quota while its level still falls fast."""
        earlier = self._levels[-1 - int(tuning.RECENT_SHARE * len(self._levels))]
        falls_fast = earlier - self.level > tuning.RECENT_SHARE * abs(self.level - to_beat)
        return tuning.OVERTIME if self._patient and falls_fast else 1

    def _points(self, z: Vector) -> Vector:
        return self.mean + self._sigma * z @ self._M

    def _adapt(self, chosen: Vector, shift: Vector) -> None:
        """Adapt M and σ. The learning rates are the usual ones of CMA-ES (Hansen's tutorial)."""
        n, w, M = shift.size, self._weights, self._M
        mu_eff = 1 / float(w @ w)
        c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        c_mu = min(1 - c_1, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        path = (1 - c_sigma) * self._path + math.sqrt(mu_eff * c_sigma * (2 - c_sigma)) * shift
        rows, rates = np.vstack([path, chosen]), np.append(c_1, c_mu * w) / 2
        self._path, self._M = path, (1 - rates.sum()) * M + (rows.T * rates) @ (rows @ M)
        self._sigma *= math.exp(min(1, c_sigma / 2 * (math.sqrt(path @ path / n) - 1)))

    def _bottom(self) -> Vector | None:
        if sum(values.size for _, values in self._latest) < tuning.LEAST_FITTED_POINTS * (
            self.mean.size + 1
        ):
            return None
        points, values = map(np.concatenate, zip(*self._latest, strict=True))
        try:
            return bottom_of_bowl(
                (points - self.mean) @ np.linalg.inv(self._sigma * self._M), values
            )
        except np.linalg.LinAlgError:
            return None


def bottom_of_bowl(z: Vector, values: Vector) -> Vector | None:
    """Fit a separable quadratic, which sees through ripples and noise, and return its minimizer."""
    n, lowest, median = z.shape[1], values.min(), np.sort(values)[values.size // 2]
    if not lowest < median < math.inf:
        return None
    heights = (values - lowest) / (median - lowest)
    weights = 1 / np.maximum(1, heights)  # so that high values and failures count little
    squares = z * z / 2
    # Each curvature is a common one plus a deviation, which the ridge draws to zero.
    A = np.column_stack([z, squares, squares.sum(axis=1), np.ones(values.size)]) * weights[:, None]
    ridge = np.repeat([tuning.FAINT_RIDGE, tuning.CURVATURE_RIDGE, tuning.FAINT_RIDGE], [n, n, 2])
    fit = np.linalg.solve(A.T @ A + np.diag(ridge), np.minimum(heights, 1) @ A)
    slopes, deviations, common = fit[:n], fit[n : 2 * n], fit[2 * n]
    bottom = -slopes / np.maximum(common + deviations, tuning.FLATTEST_AXIS * common)
    if not (common > 0 and 0 < bottom @ bottom < math.inf):
        return None
    return bottom * min(1, tuning.FARTHEST_BOTTOM * math.sqrt(n / (bottom @ bottom)))
