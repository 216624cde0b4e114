"""What follows a model search if some variables are discrete: restarts, and then the verdict."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fle.adaptive import first_points, grid_tests, tuning, verdict
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.grid_tests import ContinuousCheck, MakeDriver
from fle.adaptive.model_search import ModelSearch
from fle.adaptive.noise import Noise
from fle.adaptive.progress import Fall
from fle.adaptive.sampler import Sampler
from fle.adaptive.trust_region import TrustRegion
from fle.adaptive.vectors import largest
from fle.method import Phase
from fle.objective import Vector
from fle.status import Status, Stop


class GridSearch:
    """Steps 26 to 28: model searches from the best point and from afar, until they gain nothing.

    `iterate` does one iteration of `phase`, and raises `Stop` with the verdict.
    """

    def __init__(
        self,
        sampler: Sampler,
        rng: np.random.Generator,
        start: Evaluation,
        fall: Fall,
        make_driver: MakeDriver,
        *,
        may_stop: bool,
    ) -> None:
        self._sampler, self._evaluator, self._rng = sampler, sampler.evaluator, rng
        self._fall, self._make_driver, self._may_stop = fall, make_driver, may_stop
        self.noise = Noise(sampler)
        self._sizes = first_points.first_sizes(self._evaluator.domain)
        self.incumbent = start  # under random noise, with the mean of its `_samples` values
        self._samples = self._searches = self._fruitless_searches = 0
        self._nfev_at_last_verdict = -1
        self.phase = Phase.MODEL
        self._next_iteration: Callable[[], None] = self._begin

    def iterate(self) -> None:
        self._next_iteration()

    def _go_to(self, phase: Phase, iteration: Callable[..., None], *arguments: object) -> None:
        self.phase, self._next_iteration = phase, partial(iteration, *arguments)

    def _new_search(
        self, at: Evaluation, radius: float, *, holds_grid: bool = False
    ) -> ModelSearch:
        region = TrustRegion(self._evaluator.domain, at.x, self._sizes, radius)
        return ModelSearch(
            self._sampler, self._rng, at, region, self.noise, self._fall, holds_grid=holds_grid
        )

    # Search: step 26.

    def _begin(self) -> None:
        search = self._new_search(self.incumbent, tuning.FIRST_RADIUS)
        search.iterate()
        if grid_tests.shows_random_noise(self._evaluator, self.incumbent, self._sizes):
            self._evaluator.allow_repeats()
        if self._evaluator.may_repeat:
            self.noise.measure_by_repeats(self.incumbent)
        self._go_to(Phase.MODEL, self._search, search)

    def _search(self, search: ModelSearch) -> None:
        search.iterate()
        if self._sampler.is_random and not self._searches:
            self.incumbent = search.centre
        domain, x = self._evaluator.domain, search.centre.x
        far_out = tuning.DIVERGED_DISTANCE * max(1, largest(domain.start))
        if largest(x) > far_out or largest(x[domain.is_discrete]) > 1 / tuning.EPSILON:
            raise verdict.unbounded()
        if search.has_ended:
            self._sizes, self._searches = search.region.sizes, self._searches + 1
            self._fruitless_searches += 1
            if self._sampler.is_random:
                self._go_to(Phase.CONFIRM, self._compare_means, search.centre)
            else:
                self._plan()

    def _plan(self) -> None:
        self._has_gained()
        needed = tuning.GRID_SEARCHES if self._is_feasible else tuning.EXPLORATIONS_IF_INFEASIBLE
        if self._fruitless_searches == 1 and not self._sampler.is_random:
            self._begin_neighbours(self._restart)
        elif self._fruitless_searches < needed or self._sampler.is_random:
            self._restart()
        else:
            self._go_to(Phase.CONFIRM, self._confirm)

    def _restart(self) -> None:
        if self._searches % 2:
            search = self._new_search(self.incumbent, tuning.GRID_RESTART_RADIUS)
            self._go_to(Phase.MODEL, self._search, search)
        else:
            self._go_to(Phase.EXPLORE, self._jump)

    def _jump(self) -> None:
        domain, x = self._evaluator.domain, self.incumbent.x
        lengths = np.maximum(tuning.JUMP_LENGTHS[0] * self._sizes, domain.is_discrete)
        at = self._evaluator(domain.mirror(x + lengths * self._rng.standard_normal(x.size)))
        search = self._new_search(self.incumbent if at.failed else at, tuning.FIRST_RADIUS)
        self._go_to(Phase.EXPLORE, self._search, search)

    @property
    def _is_feasible(self) -> bool:
        return not self._evaluator.rank(self.incumbent)[0]

    def _has_gained(self) -> bool:
        """Make the best point seen the incumbent, and tell whether that is a gain that counts."""
        old, new = self.incumbent, self._evaluator.best
        if self._sampler.is_random or new is None:
            return False
        self.incumbent = new
        (violation, f), (new_violation, new_f) = map(self._evaluator.rank, (old, new))
        if violation:
            has_gained = new_violation < tuning.CLEARLY_LESS_VIOLATION * violation
        else:
            # The continuous variables get their last digits in step 28, and that is no news.
            has_moved = (old.x != new.x)[self._evaluator.domain.is_discrete].any()
            least = 0 if has_moved else tuning.OTHER_VALUE * self._fall.to(f)
            has_gained = f - new_f > least
        if has_gained:
            self._fruitless_searches = 0
        return has_gained

    def _compare_means(self, candidate: Evaluation) -> None:
        """Under random noise the end of a search must beat the incumbent in fresh evaluations."""
        count, old = tuning.GRID_REPEATS, self.incumbent
        fresh, candidate = (self._sampler.mean_at(at.x, count) for at in (old, candidate))
        self._samples += count
        if not fresh.failed:
            old = Evaluation(
                old.x, old.values + (fresh.values - old.values) * count / self._samples
            )
        self.incumbent = old
        if (
            self._evaluator.rank(candidate) < self._evaluator.rank(old)
            and (candidate.x != old.x).any()
        ):
            self.incumbent, self._samples = candidate, count
        self._plan()

    # Try the neighbours: step 27.

    def _begin_neighbours(self, otherwise: Callable[[], None], *, pairs: bool = False) -> None:
        points = grid_tests.neighbours(self._evaluator.domain, self.incumbent.x, pairs=pairs)
        self._go_to(
            Phase.CONFIRM, self._try_neighbours, self._rng.permutation(points), otherwise, pairs
        )

    def _try_neighbours(self, points: Vector, otherwise: Callable[[], None], pairs: bool) -> None:
        count = 2 * points.shape[1]
        if len(points):
            self._evaluator.many(points[:count])
        if self._has_gained():
            self._search_on()
        elif len(points) > count:
            self._go_to(Phase.CONFIRM, self._try_neighbours, points[count:], otherwise, pairs)
        elif pairs or self._evaluator.domain.is_discrete.all():
            otherwise()
        else:
            single = grid_tests.neighbours(self._evaluator.domain, self.incumbent.x, pairs=False)
            self._adjust_next(
                sorted(map(self._evaluator, single), key=self._evaluator.rank), otherwise
            )

    def _adjust_next(self, waiting: list[Evaluation], otherwise: Callable[[], None]) -> None:
        """A neighbour may be better only once the continuous variables have followed it."""
        if not waiting or waiting[0].failed:
            otherwise()
            return
        search = self._new_search(waiting[0], tuning.FIRST_RADIUS, holds_grid=True)
        continuous_count = np.count_nonzero(~self._evaluator.domain.is_discrete)
        steps = tuning.STEPS_PER_NEIGHBOUR * (continuous_count + 1)
        self._go_to(Phase.CONFIRM, self._adjust, search, steps, waiting[1:], otherwise)

    def _adjust(
        self,
        search: ModelSearch,
        steps: int,
        waiting: list[Evaluation],
        otherwise: Callable[[], None],
    ) -> None:
        search.iterate()
        if self._has_gained():
            self._search_on()
        elif steps > 1 and not search.has_ended:
            self._go_to(Phase.CONFIRM, self._adjust, search, steps - 1, waiting, otherwise)
        else:
            self._adjust_next(waiting, otherwise)

    def _search_on(self) -> None:
        search = self._new_search(self.incumbent, tuning.RADIUS_AFTER_A_STALL)
        self._go_to(Phase.MODEL, self._search, search)

    # Confirm: step 28.

    def _confirm(self) -> None:
        if self._evaluator.domain.is_discrete.all():
            self._test_last_neighbours(None)
        else:
            check = ContinuousCheck(self._evaluator, self.incumbent, self._sizes, self._make_driver)
            self._go_to(Phase.CONFIRM, self._check, check)

    def _check(self, check: ContinuousCheck) -> None:
        if (continuous := check.advance()) is None:
            return
        if continuous.status == Status.CONVERGED:  # success must return the point that was tested
            self._evaluator.best = self._evaluator(check.answer)
        if self._has_gained():
            self._search_on()
        else:
            self._test_last_neighbours(continuous)

    def _test_last_neighbours(self, continuous: Stop | None) -> None:
        judge = partial(self._go_to, Phase.CONFIRM, self._judge, continuous)
        self._begin_neighbours(partial(self._begin_neighbours, judge, pairs=True))

    def _judge(self, continuous: Stop | None) -> None:
        evaluator, at = self._evaluator, self.incumbent
        has_news = evaluator.gate.nfev > self._nfev_at_last_verdict
        if has_news and not self._may_stop:
            self._nfev_at_last_verdict, self._fruitless_searches = evaluator.gate.nfev, 1
            self._restart()
            return
        if not self._is_feasible:
            raise Stop(Status.INFEASIBLE)
        points = grid_tests.neighbours(evaluator.domain, at.x, pairs=False)
        table = evaluator.many(points)
        may_be_noise = continuous is None and grid_tests.may_be_noise(evaluator, at, table[:, 0])
        if self._has_gained():
            self._search_on()
            return
        is_flat = bool((table[:, 0] == at.f).all()) and math.isfinite(at.f)
        raise verdict.judge_on_a_grid(
            continuous, evaluator, is_flat=is_flat, may_be_noise=may_be_noise
        )
