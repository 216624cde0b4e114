"""Looks away from the best minimizer so far, for the start of another descent."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.evaluator import Evaluation, Evaluator
from fle.adaptive.incumbent import Incumbent
from fle.adaptive.merit import Merit
from fle.adaptive.population import Population
from fle.objective import Vector


class Found(NamedTuple):
    """The start of a descent."""

    at: Evaluation
    hints: Vector  # of the variables' sizes there
    averaged: int = 0  # how many iterates the point is worth, if it is a mean
    J: Vector | None = None  # a factor of the inverse Hessian, if a model has shown it


class Jump:
    """One random point. If it fails, or f is above the ceiling, the next length is tried."""

    def __init__(
        self,
        evaluator: Evaluator,
        rng: np.random.Generator,
        centre: Vector,
        scale: Vector,
        lengths: Sequence[float],
        ceiling: float = math.inf,
    ) -> None:
        self._evaluator, self._rng, self._centre, self._scale = evaluator, rng, centre, scale
        self._lengths, self._ceiling, self._attempts = lengths, ceiling, 0

    def advance(self) -> Found | None:
        domain, length = self._evaluator.domain, self._lengths[self._attempts % len(self._lengths)]
        self._attempts += 1
        x = self._centre + length * self._scale * self._rng.standard_normal(self._scale.size)
        at = self._evaluator(domain.onto_linear_constraints(domain.mirror(x), self._scale))
        has_tried_all = self._attempts >= len(self._lengths)
        is_good_enough = at.f < (math.inf if has_tried_all else self._ceiling)
        return Found(at, self._scale) if is_good_enough else None


class PopulationSearch:
    """Evaluates the generations of a population, and ranks their points by the merit."""

    def __init__(self, evaluator: Evaluator, population: Population, incumbent: Incumbent) -> None:
        self._evaluator, self._population = evaluator, population
        self._merit: Merit = incumbent.merit
        self._to_beat, self._scale = self._merit(incumbent.point), incumbent.descent.scale
        descent, model = incumbent.descent, incumbent.descent.model
        # Under random noise the population must resolve a valley; otherwise it should leave it.
        height = tuning.POPULATION_HEIGHT * max(descent.fall, tuning.VISIBLE_DECREASE * model.noise)
        self._ceiling = self._to_beat + height if model.is_random else math.inf
        # The mean is then better than the luckiest point, unless it is infeasible.
        self._prefers_mean = model.is_random and not self._merit.has_active_constraints
        self._best: Evaluation | None = None

    def advance(self) -> Found | None:
        """Evaluate one generation. After the last one, return where a descent should start."""
        population, domain = self._population, self._evaluator.domain
        points = domain.mirror(population.ask())
        table = self._evaluator.many(points)
        values = self._merit.of_rows(table)
        # The first mean, which is the last row, is the incumbent itself.
        best = values[:-1].argmin() if self._best is None else values.argmin()
        if self._best is None or values[best] < self._merit(self._best):
            self._best = Evaluation(points[best].copy(), table[best].copy())
        population.tell(values, self._to_beat, self._ceiling)
        if not population.has_ended:
            return None
        spread = population.spread
        hints = np.clip(self._scale, spread, spread / tuning.INTERVAL_SHARE)
        hints = np.minimum(hints, domain.widths)
        if self._prefers_mean and table[-1, 0] < math.inf:
            mean = Evaluation(domain.mirror(population.mean), table[-1])
            return Found(mean, hints, tuning.WORTH_OF_A_POPULATION)
        return Found(self._best, hints)


class Explorer:
    """Step 13: chooses the kind and the size of each exploration."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator, *, may_stop: bool) -> None:
        self._evaluator, self._rng, self._may_stop = evaluator, rng, may_stop
        self._jumps = self._populations = 0
        self._effort = 1.0  # of the next population

    @property
    def count(self) -> int:
        return self._jumps + self._populations

    def around_a_failed_start(self) -> Jump:
        domain, lengths = self._evaluator.domain, tuning.JUMPS_FROM_A_FAILED_START
        hints = np.maximum(domain.guessed_sizes, domain.is_discrete)
        return Jump(self._evaluator, self._rng, domain.start, hints, lengths)

    def around(self, incumbent: Incumbent, first_sizes: Vector) -> Jump | PopulationSearch:
        """A jump is the cheap test that a plain function has no other minimizer.

        It also suits active constraints, along which a descent moves well and a population badly.
        """
        if incumbent.descent.merit.has_active_constraints or not incumbent.is_feasible:
            jumps = incumbent.looks_plain or self.count % 2 == 0
        else:
            jumps = incumbent.looks_plain and self._may_stop
        return self._jump(incumbent) if jumps else self._population(incumbent, first_sizes)

    def _jump(self, incumbent: Incumbent) -> Jump:
        descent, longest = incumbent.descent, _in_turn(tuning.JUMP_LENGTHS, self._jumps)
        self._jumps += 1
        lengths = [longest / 2**halvings for halvings in range(tuning.JUMP_ATTEMPTS)]
        height = tuning.JUMP_HEIGHT * max(descent.fall, descent.scales.usual_changes[0])
        ceiling = descent.best.f + height if height and incumbent.is_feasible else math.inf
        return Jump(self._evaluator, self._rng, descent.best.x, descent.scale, lengths, ceiling)

    def _population(self, incumbent: Incumbent, first_sizes: Vector) -> PopulationSearch:
        domain, x = self._evaluator.domain, incumbent.point.x
        travel = np.abs(x - domain.start)
        # Variables often share their unit, and one that starts near zero does not show it.
        common = max(domain.guessed_sizes.max(), travel.max())
        widths = np.maximum(travel, np.minimum(common, first_sizes / tuning.INTERVAL_SHARE))
        share = _in_turn(tuning.POPULATION_RADII, self._populations)
        radii = share * np.minimum(widths, domain.widths)
        if is_dominated := incumbent.descent.is_dominated_by_noise:
            radii *= tuning.RADIUS_IF_NOISE_DOMINATES
        effort = self._effort
        self._effort = min(tuning.EFFORT_GROWTH * effort, tuning.LARGEST_EFFORT)
        self._populations += 1
        population = Population(self._rng, x, radii, effort, patient=is_dominated)
        return PopulationSearch(self._evaluator, population, incumbent)


def _in_turn(choices: Sequence[float], count: int) -> float:
    return choices[count % len(choices)]
