"""Decides when a problem without a grid gets a model search, and sees one through."""

import math

import numpy as np

from fle.adaptive import first_points, tuning
from fle.adaptive.descent import Descent
from fle.adaptive.evaluator import Evaluation, Evaluator
from fle.adaptive.exploration import Found
from fle.adaptive.model_search import ModelSearch
from fle.adaptive.neighbourhood import Neighbourhood
from fle.adaptive.noise import Noise
from fle.adaptive.progress import Fall
from fle.adaptive.sampler import Sampler
from fle.adaptive.scales import ScaleSearch
from fle.adaptive.trust_region import TrustRegion
from fle.objective import Vector


def can_fit_models(evaluator: Evaluator) -> bool:
    largest_n = tuning.LARGEST_RESIDUAL_N if evaluator.has_residuals else tuning.LARGEST_MODEL_N
    return evaluator.archive is not None and evaluator.domain.start.size <= largest_n


def opens_with_models(evaluator: Evaluator, max_evals: int, *, has_earlier_points: bool) -> bool:
    """Step 18. Models save evaluations at the start, and cost a millisecond or more for each."""
    domain = evaluator.domain
    is_short = max_evals <= tuning.SHORT_BUDGET * (domain.start.size + 1)
    suits_models = domain.is_bounded or is_short or evaluator.has_residuals or has_earlier_points
    return suits_models and can_fit_models(evaluator)


class Blockage:
    """Step 18: tells when failures keep cutting the steps of a descent short."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._iterations = self._failures_before = 0
        self._is_ignored = False

    def ignore(self) -> None:
        """After a search along an edge a descent is blocked for sure, and must see it out."""
        self._is_ignored = True

    def watch(self, descent: Descent) -> None:
        """Call this before an iteration, and `has_formed` after it."""
        f = descent.best.f
        self._sampler.evaluator.ceiling = f + tuning.PENALTY_JUMP * max(descent.fall, abs(f))
        self._failures_before = self._failures(descent)

    def has_formed(self, descent: Descent) -> bool:
        has_failed = self._failures(descent) > self._failures_before
        if not has_failed or self._is_ignored or self._sampler.has_outliers:
            return False
        self._iterations += 1
        is_blocked = self._iterations >= tuning.BLOCKED_ITERATIONS
        return is_blocked and can_fit_models(self._sampler.evaluator)

    def _failures(self, descent: Descent) -> int:
        return self._sampler.evaluator.failed_trials + descent.builder.incomplete_stencils


class ModelPhase:
    """Finds the sizes unless they are given, and runs a model search up to its end or its quota."""

    def __init__(
        self,
        sampler: Sampler,
        rng: np.random.Generator,
        start: Evaluation,
        noise: Noise,
        fall: Fall,
    ) -> None:
        self._sampler, self._rng, self._start = sampler, rng, start
        self.noise, self._fall = noise, fall
        self._search: ModelSearch | None = None
        self._scale_search: ScaleSearch | None = None
        self._iterations_off_edges = 0
        self._f_at_last_widening = math.inf
        self.has_met_an_edge = False

    @property
    def centre(self) -> Evaluation:
        return self._start if self._search is None else self._search.centre

    @property
    def noise_in_f(self) -> float:
        is_known = self._search is not None and self._search.has_measured_noise
        return self.noise.levels.item(0) if is_known else math.nan

    def begin_with(self, sizes: Vector, radius: float = tuning.FIRST_RADIUS) -> "ModelPhase":
        start = self.centre
        region = TrustRegion(self._sampler.evaluator.domain, start.x, sizes, radius)
        self._search = ModelSearch(self._sampler, self._rng, start, region, self.noise, self._fall)
        return self

    def advance(self) -> Found | None:
        """Do one iteration. After the last one, return where a descent should start."""
        if (search := self._search) is None:
            self._find_sizes()
            return None
        search.iterate()
        self._iterations_off_edges += not search.is_at_an_edge
        self.has_met_an_edge |= search.is_at_an_edge
        f, sizes = search.centre.f, search.region.sizes
        if search.has_ended and self.has_met_an_edge and self._has_gained_since_widening(f):
            # The region may have shrunk before the planes were right, so look again from afar.
            self._start, self._search, self._f_at_last_widening = search.centre, None, f
            self.begin_with(sizes, tuning.RADIUS_AFTER_A_STALL)
            self.has_met_an_edge = False
            return None
        has_spent_quota = self._iterations_off_edges >= tuning.MODEL_QUOTA * (sizes.size + 1)
        if search.has_ended or has_spent_quota:
            return Found(search.centre, sizes, J=search.inverse_hessian_factor())
        return None

    def _has_gained_since_widening(self, f: float) -> bool:
        negligible = tuning.ROUGH_ACCURACY * self._fall.yardstick(f)
        return self._f_at_last_widening - f > max(negligible, self.noise.levels[0])

    def _is_beside_an_edge(self) -> bool:
        """Step 4 would shorten its intervals until none fails, and leave no room to slide."""
        archive, n = self._sampler.evaluator.settled_archive(), self._start.x.size
        near = Neighbourhood(
            archive, self._start, np.diag(self._sampler.evaluator.domain.guessed_sizes)
        )
        return near.failures.size > 0 and near.distinct.size >= n

    def _find_sizes(self) -> None:
        """Step 19."""
        evaluator, start = self._sampler.evaluator, self._start
        if evaluator.has_residuals:
            sizes = first_points.sizes_from_residuals(
                evaluator, start, evaluator.domain.guessed_sizes
            )
        else:
            if self._scale_search is None:
                hints = first_points.first_sizes(evaluator.domain)
                self._scale_search = ScaleSearch(
                    self._sampler, start, hints, self.noise.levels, 0.0
                )
            scales = self._scale_search.advance()
            if self._is_beside_an_edge():
                sizes = first_points.first_sizes(evaluator.domain)
            elif scales is None:
                return
            else:
                sizes = scales.sizes
        self._start = evaluator.best or start
        self.begin_with(sizes)
