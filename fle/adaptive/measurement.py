"""What is measured at the start of every descent: the noise and the scales."""

from typing import NamedTuple

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.model_builder import ModelBuilder
from fle.adaptive.noise import Noise
from fle.adaptive.sampler import Sampler
from fle.adaptive.scales import Scales, ScaleSearch
from fle.objective import Vector
from fle.region import unit


class Start(NamedTuple):
    """Where a descent begins, and what is known there already."""

    at: Evaluation
    hints: Vector  # guesses of the variables' sizes
    fall: float  # by how much f has fallen in the run so far
    noise: Noise
    averaged: int = 0  # how many iterates the point is worth, if it is a mean
    J: Vector | None = None  # a factor of the inverse Hessian, if a model has shown it


class Measured(NamedTuple):
    start: Start  # with the values from the repeats
    scales: Scales
    builder: ModelBuilder


class Measurement:
    """Steps 2, 4 and 5 at one point, spread over as many iterations as step 4 has rounds."""

    def __init__(self, sampler: Sampler, rng: np.random.Generator, start: Start) -> None:
        self._sampler, self._rng, self.start = sampler, rng, start
        self._search: ScaleSearch | None = None

    def advance(self) -> Measured | None:
        """Return the result once it is complete. If `start.at` has failed, there will be none."""
        sampler, noise = self._sampler, self.start.noise
        if self._search is None:
            self.start = start = self.start._replace(at=noise.measure_by_repeats(self.start.at))
            if start.at.failed:
                return None
            self._search = ScaleSearch(sampler, start.at, start.hints, noise.levels, start.fall)
        if (scales := self._search.advance()) is None:
            return None
        at = self.start.at
        builder = ModelBuilder(sampler, noise, scales, at, self.start.J)
        if not noise.is_random[: sampler.evaluator.measured_count].all():
            direction = unit(self._rng.standard_normal(at.x.size))
            step = tuning.FIRST_RAY_SPACING * direction * scales.sizes
            noise.measure_on_ray(at, step, scales.sizes, builder.rounding(at), scales.fall)
        return Measured(self.start, scales, builder)
