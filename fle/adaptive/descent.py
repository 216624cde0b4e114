"""The adaptive Full-Eval step: quasi-Newton iterations, from one start to where they end."""

import math
from typing import NamedTuple

import numpy as np

from fle.adaptive import scales
from fle.adaptive.frame import Frame
from fle.adaptive.line_search import Line
from fle.adaptive.noise import CENTRAL_BEND, Average, Noise
from fle.adaptive.sampler import Sampler
from fle.objective import Vector
from fle.region import unit

_INTERVALS = np.array([[1e-10], [0.4]])  # relative to the scale of x
_SIGNAL = 100  # a decrease below this many noise levels calls for central differences
_LEAST_N_TO_LEAP = 20  # from here on, a few values cost little beside a gradient
_SWAMPED = 1e-3  # noise above this share of the fall leaves little for differences to find


class Start(NamedTuple):
    x: Vector
    fx: float
    hints: Vector  # of the variables' sizes
    fall: float = 0.0  # in f, before this descent
    noise: float = 0.0
    averaged: int = 0  # how many iterates x is worth, if it is a mean


class Descent:
    """It ends when the steps are below `xtol`, or gain less than the noise or a share `ftol`.

    `best_x` and `best_f` are its least iterate or, under random noise, the mean of the latest.
    """

    def __init__(
        self, sampler: Sampler, rng: np.random.Generator, start: Start, xtol: float, ftol: float
    ) -> None:
        self._sampler, self._rng, self._xtol, self.ftol = sampler, rng, xtol, ftol
        self.start, self.x, self.fx, self.sizes = start, start.x, start.fx, start.hints
        self.iterations = 0
        self.ended = False
        self.smooth = False  # the model predicts no more decrease, and f is exact
        self.jumps = 0  # stencils within which f failed or jumped
        self.silent = np.zeros(start.x.size, bool)  # the variables to which f did not respond
        self.relief = 0.0  # the usual change in f at the hinted scales

        self._noise = Noise(sampler, start.noise)
        self._best = Average(start.x, start.fx, start.averaged)
        self._fall = start.fall
        self._slope = self._decrease = math.inf  # predicted and found, in the latest iteration
        self._recent = self._norm = 0.0  # fading maxima of the decreases and of ‖g‖
        self._record = self._measured_at = math.inf
        self._failures = self._idle = self._still = 0  # in a row
        self._kinked = False  # f bent far more than the model in the latest central stencil
        self._tied = self._coarse = False  # a stencil had ties; and rounding explained them

    @property
    def best_x(self) -> Vector:
        return self._best.x

    @property
    def best_f(self) -> float:
        return self._best.fx

    @property
    def averaged(self) -> int:
        return self._best.count

    @property
    def noise(self) -> float:
        return self._noise.level

    @property
    def scale(self) -> Vector:
        return np.maximum(self.sizes, np.abs(self.x - self.start.x))

    @property
    def swamped(self) -> bool:
        return self.noise > _SWAMPED * self._fall and not self._sampler.proportional

    @property
    def blocked(self) -> bool:
        return self.jumps >= 2 or self.fx == math.inf

    @property
    def still(self) -> bool:
        return self._still >= (2 if self.smooth else 5)

    def cannot_reach(self, value: float) -> bool:
        pace = max(self._recent, min(self._slope, 1e3 * self._recent), self.noise / 10)
        return self.iterations >= 3 and self.fx - value > 30 * pace

    def step(self) -> None:
        self.iterations += 1
        x, scale, central = self.x, self.scale, True
        if self.iterations == 1:
            self._begin()
            scale = self.scale
        elif self.fx < math.inf:
            central = self._decrease < _SIGNAL * self._floor()
            if not self._differentiate(central, scale):
                self._coarse = True
                self._probe()
                self._coarse, self._decrease = self.noise > 0, math.inf
                self._review(math.inf, flat=False)
                return
        if self.fx == math.inf:
            self.ended = True
            return

        g, floor = self._frame.g, self._floor()
        p, self._slope = -g @ self._frame.J, float(g @ g)
        self._norm = max(math.sqrt(self._slope), self._norm / 3)
        t = 1 / max(1.0, float(np.abs(p / scale).max()))
        unconfirmable = ((8 if self.averaged else 2) + x.size / 10) * floor
        if self._sampler.random and central and t * self._slope < unconfirmable:
            self._drift(p, t / 2 if self.averaged else t)
        else:
            self._search_line(p, t, floor)
            self._review(np.abs((self.x - x) / scale).max(), central and self._slope <= 10 * floor)

    def _floor(self) -> float:
        return max(self._noise.level, self._sampler.rounding(self.fx))

    def _begin(self) -> None:
        """Measure the noise and the scales, which gives g and a diagonal frame."""
        x, hints = self.x, self.start.hints
        self.fx = self._best.fx = fx = self._noise.repeat(x, self.fx)
        self.start = self.start._replace(fx=fx)
        if fx == math.inf:
            return
        self.sizes, h, plus, minus, self.silent, self.relief = scales.measure(
            self._sampler, x, fx, hints, self.noise, self._fall
        )
        self._fall = max(self._fall, -min(plus.min(), minus.min()))
        if not self._fall > 0:  # x is a minimizer along every variable, so any size looks too large
            self.sizes = np.maximum(self.sizes, hints)
        h = h / self.sizes
        self._frame = frame = Frame(self.sizes)
        frame.g = _central(plus, minus, h)
        bends = np.maximum(np.abs(plus + minus), self._floor()) / (h * h)
        # At least |g|, so that the first step is no longer than a variable's size.
        curvatures = np.maximum(bends, np.abs(frame.g))
        largest = curvatures[np.isfinite(curvatures)].max(initial=0) or 1.0
        frame.rescale(np.clip(curvatures, 1e-8 * largest, largest))
        if not self._sampler.random:
            step = 0.04 * unit(self._rng.standard_normal(x.size)) * self.sizes
            self._noise.poll(x, fx, step, self.sizes, self._fall)

    def _differentiate(self, central: bool, scale: Vector) -> bool:
        """Set g and update the frame. Return False if f is too coarse for the intervals."""
        frame, sampler, n, floor = self._frame, self._sampler, scale.size, self._floor()
        bend = (self._best.bend if self.averaged else CENTRAL_BEND) if central else 4
        # Far from the origin, the rounding of x sets the shortest interval.
        lengths = frame.lengths(np.array([np.maximum(scale, np.abs(self.x) / 100), scale]))
        shortest, longest = _INTERVALS / lengths
        h = np.maximum(np.minimum(math.sqrt(bend * floor), longest), shortest)
        changes = self._stencil(h, central)

        ties = changes.size - np.count_nonzero(changes)
        exact = not (self.noise or sampler.random or self._tied)
        unexpected = ties and ties > changes.size // n * np.count_nonzero(self.silent)
        self._tied = bool(unexpected and exact and h.min() * self._norm > 1e3 * floor)
        if self._tied:
            return False

        if central:
            frame.g = _central(changes[:n], changes[n:], h)
        else:  # the curvature is known to be near 1, so its bias can be taken out
            g = changes / h - (h / 2 if self.noise else 0)
            frame.g = np.where(np.isfinite(g), g, 0.0)
        if central and self.averaged and self.noise and self.iterations % 3 == 0:
            wide = self._stencil(2 * h, central)
            change = (wide[:n] - wide[n:]) / (4 * h) - frame.g
            self._best.note_bias(change, 0.8 * floor / h, frame.J)
        errors = floor / h * (0.7 if central else 1.4)
        if central:
            bends = np.maximum(np.abs(changes[:n] + changes[n:]), floor) / (h * h)
            self._kinked = bool(bends.max() > 1e4)
            if self.averaged:  # or the noise in them would slowly distort the frame
                doubt = (5 * floor / (h * h) / (bends - 1)) ** 2
                bends = 1 + (bends - 1) * np.maximum(1 - doubt, 1 / (1 + self.averaged))
            if self.noise:
                errors *= frame.rescale(np.clip(bends, 1 / 16, 100))
        frame.update(errors)
        return True

    def _stencil(self, h: Vector, central: bool) -> Vector:
        """The changes in f along the rows of the frame; inf where f fails or jumps."""
        sampler, steps = self._sampler, self._frame.J * h[:, None]
        limits = sampler.patience * (h * (self._norm + h) + self._floor())
        if not (sampler.flaky or self.noise):
            limits *= 1e3  # beside such small changes any outlier is plain, but a kink is not one
        if central:
            steps, limits = np.vstack([steps, -steps]), np.concatenate([limits, limits])
        points = self.x + steps
        values = sampler.many(points)
        if (np.abs(changes := values - self.fx) <= limits).all():
            return changes
        sampler.settle(points, values, self.fx, limits)
        changes = values - self.fx
        jumps = changes > 1e3 * limits + self.relief / 100
        if jumps.any():
            self.jumps, changes[jumps] = self.jumps + 1, np.inf
        return changes

    def _search_line(self, p: Vector, t: float, floor: float) -> None:
        frame, fx = self._frame, self.fx
        line = Line(self._sampler, self.x, fx, p, self._slope, self.noise)
        t, self.fx = line.search(t, rise=0.3 * self._recent)
        if t and self.iterations == 1 and not self.start.fall and p.size >= _LEAST_N_TO_LEAP:
            t, self.fx = line.leap(t, self.fx)
        self._decrease, self._recent = abs(fx - self.fx), max(self._recent / 2, fx - self.fx)
        success = t > 0 and (self.noise > 0 or self._decrease > _SIGNAL * floor)
        if t:
            self.x = self.x + t * p
            self._noise.follow(fx, self.fx)
        frame.last = (-t * frame.g, frame.g) if success else None
        self._failures = 0 if success else self._failures + 1
        if not success:
            frame.rotate(self._rng)
            if self._failures >= (1 if self.noise else 2):
                self._probe()
        elif self._decrease < min(_SIGNAL * self.noise, self._measured_at / 10):
            self._measured_at = max(self._decrease, self.noise)  # the noise may fall with f
            self._probe()

    def _drift(self, p: Vector, t: float) -> None:
        """Take a step too small for f to confirm, unless f clearly rises."""
        frame, x = self._frame, self.x + t * p
        ceiling = (self.best_f if self.averaged else self.fx) + 3 * self.noise
        if (fx := self._noise.repeat(x, self.fx)) < ceiling:
            self.x, self.fx = x, fx
        else:
            self._repeat()
        # A step that the noise in g has chosen would teach BFGS that noise.
        real = self.x is x and self._slope > 2 * (x.size + 2) * self.noise / self._best.bend
        frame.last = (-t * frame.g, frame.g) if real else None
        frame.rotate(self._rng)
        self._decrease = 0.0
        self._best.add(self.x, self.fx, self.noise)
        self._count_idle(self.best_f, self.noise)
        self.ended = self._idle >= (2 if self.swamped else 6) and self.averaged >= 3

    def _repeat(self) -> None:
        if (fx := self._noise.repeat(self.x, self.fx)) < math.inf:
            self.fx = fx

    def _probe(self) -> None:
        """Measure the noise again, and move if that finds a better point."""
        self._repeat()
        if self._sampler.random:
            return
        scale = self.scale
        row = unit(self._rng.standard_normal(scale.size)) @ self._frame.J / scale
        if self._coarse:  # rounding shows at the scale of the intervals
            length = min(max(3 * math.sqrt(self.noise * (row @ row)), 1e-6), 0.1)
        else:
            length = 10 ** self._rng.uniform(-3, -1)
        x, fx = self._noise.poll(self.x, self.fx, length * unit(row) * scale, scale, self._fall)
        if fx < self.fx - 3 * self.noise:
            self.x, self.fx, self._frame.last = x, fx, None  # no step for BFGS to learn from
        self._decrease = 0.0

    def _review(self, distance: float, flat: bool) -> None:
        """Keep the best iterate, and decide whether the descent has ended."""
        if self.fx == self._sampler.refuted:
            self._repeat()
        if self.best_f == self._sampler.refuted:
            self._best, self._record = Average(self.x, self.fx), self.fx
        random, best = self._sampler.random, self._best
        if self.fx < best.fx - (5 * self.noise if best.count else 0) or (random and not best.count):
            best.x, best.fx, best.count = self.x, self.fx, 0
        self._fall = max(self._fall, self.start.fx - self.fx)
        tolerance = self.ftol * min(self._fall, abs(self.fx))
        resolution = self.noise or 10 * self._sampler.rounding(self.fx)
        self._count_idle(self.fx, max(resolution, tolerance))
        self._still = self._still + 1 if distance <= self._xtol else 0
        flat = flat or self._slope < max(1e-16 * self._fall, tolerance / 100)
        self.smooth = flat and not (self.noise or self._kinked)
        soon = self.smooth or (self.swamped and not random)
        patience = 2 if soon else 6 if self.noise and not random else 8
        self.ended = self._idle >= patience or self.still

    def _count_idle(self, value: float, margin: float) -> None:
        if value < self._record - margin:
            self._record, self._idle = value, 0
        else:
            self._idle += 1


def _central(plus: Vector, minus: Vector, h: Vector) -> Vector:
    """Central differences; one-sided ones where a side has failed and the other leads down."""
    g = (plus - minus) / (2 * h)
    return np.where(np.isfinite(g), g, (np.minimum(plus, 0) - np.minimum(minus, 0)) / h)
