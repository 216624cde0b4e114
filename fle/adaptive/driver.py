"""The adaptive variant's one loop: model, measure, descend, explore, confirm, measure the answer.

Each call of `iterate` does one iteration of the present phase. A phase that ends names the next
one, and `_plan` decides what follows a descent. docs/adaptive.md numbers the steps.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from fle.adaptive import tuning, verdict
from fle.adaptive.archive import Archive
from fle.adaptive.confirmation import Confirmation
from fle.adaptive.descent import Descent
from fle.adaptive.domain import Domain
from fle.adaptive.evaluator import Evaluation, Evaluator
from fle.adaptive.exploration import Explorer, Found, Jump, PopulationSearch
from fle.adaptive.final_measurement import FinalMeasurement, reserve_for
from fle.adaptive.first_points import first_sizes, radius_of_earlier_points
from fle.adaptive.grid_search import GridSearch
from fle.adaptive.incumbent import Incumbent
from fle.adaptive.jacobian import residuals_and_jacobian
from fle.adaptive.measurement import Measurement, Start
from fle.adaptive.model_phase import Blockage, ModelPhase, can_fit_models, opens_with_models
from fle.adaptive.noise import Noise
from fle.adaptive.options import AdaptiveOptions
from fle.adaptive.progress import Accuracy, Fall
from fle.adaptive.sampler import Sampler
from fle.adaptive.vectors import largest
from fle.earlier import Earlier
from fle.method import Answer, Phase
from fle.objective import Objective, Vector
from fle.status import Status, Stop


class _Purpose(Enum):
    """Why a descent is made."""

    SEARCH = auto()  # from x0, or from where an exploration has ended
    CONFIRM = auto()  # anew from the best point
    FOLLOW = auto()  # from a lower point that no descent has reached


class Driver:
    """The adaptive variant, as a `Method`.

    `earlier_fall` makes it the check of another method's result: it then never explores, and takes
    that method's fall in f as its yardstick. `earlier` are the caller's points from before the run.
    """

    _sampler: Sampler
    _explorer: Explorer
    _confirmation: Confirmation
    _first_sizes: Vector
    _blockage: Blockage

    def __init__(
        self,
        domain: Domain,
        options: AdaptiveOptions,
        rng: np.random.Generator,
        *,
        measures_answer: bool = True,
        earlier_fall: Fall | None = None,
        earlier: Earlier | None = None,
        has_residuals: bool = False,
    ) -> None:
        # A check must not end another method's run with an error.
        if domain.start.size > tuning.LARGEST_N and earlier_fall is None:
            raise ValueError(
                f"variant 'adaptive' keeps n × n matrices and takes n up to {tuning.LARGEST_N}; "
                "variant 'paper' has a limited-memory step"
            )
        self._domain, self._options, self._rng = domain, options, rng
        self._measures_answer = measures_answer
        self._explores = earlier_fall is None and options.without != "population"
        self._fall = earlier_fall or Fall()
        self._earlier = earlier
        n = domain.start.size
        may_fit_models = n <= tuning.LARGEST_MODEL_N and earlier_fall is None
        self._keeps_archive = may_fit_models or has_residuals or domain.has_grid
        self._models: ModelPhase | None = None  # the first, until there is an incumbent
        self._grid: GridSearch | None = None
        self._incumbent: Incumbent | None = None
        self._final: FinalMeasurement | None = None
        self._confirmed: Stop | None = None  # the verdict, if it was reached before exploring
        self._average_until = 0  # the count of evaluations up to which the incumbent averages
        self._explorations_before_averaging = 0
        self.phase = Phase.MEASURE
        self._next_iteration: Callable[[], None]

    def attach(self, gate: Objective) -> None:
        domain, options, archive = self._domain, self._options, None
        if self._keeps_archive:
            answers_repeats = domain.has_grid and not options.noisy
            archive = Archive(domain.guessed_sizes, answers_repeats=answers_repeats)
        self._sampler = Sampler(Evaluator(gate, domain, options.ctol, archive))
        self._explorer = Explorer(self._evaluator, self._rng, may_stop=self._may_stop)
        self._confirmation = Confirmation(self._sampler, self._rng)
        # A budget that is raised later changes no choice.
        self._first_budget = options.planned_evals or gate.max_evals
        if self._earlier is not None:
            self._evaluator.take_earlier(self._earlier)
        self._has_earlier_points, self._earlier = self._evaluator.best is not None, None

    def start(self, known_value: float | None = None) -> None:
        domain, evaluator = self._domain, self._evaluator
        if known_value is not None:
            at = evaluator.adopt(domain.start, known_value)
        else:
            first = domain.onto_linear_constraints(domain.start, domain.guessed_sizes)
            at = evaluator.best or evaluator(first)
        if not at.x.size:
            raise verdict.single_point()
        self._begin_search(Found(at, domain.guessed_sizes))

    def iterate(self) -> None:
        try:
            self._next_iteration()
        except Stop as stop:
            self.wind_up(stop)
        if self._sampler.is_random and self._measures_answer and self._final is None:
            self._evaluator.reserve = reserve_for(self._evaluator.gate.max_evals)

    def wind_up(self, stop: Stop) -> None:
        """Step 17: under random noise the answer is measured before the run ends."""
        if self._final is None and self._evaluator.reserve and (answer := self._answer()):
            self._final = FinalMeasurement(self._evaluator, answer, self._noise_in_f())
            if self._final.remaining:
                self._go_to(
                    Phase.MEASURE_ANSWER,
                    self._measure_answer,
                    self._final,
                    stop.with_traceback(None),
                )
                return
        raise stop

    def answer(self) -> Answer:
        if (answer := self._answer()) is None:
            return Answer(self._domain.whole(self._domain.start), math.inf, math.nan, math.nan)
        maxcv = self._evaluator.largest_violation(answer)
        return Answer(self._domain.whole(answer.x), answer.f, maxcv, self._noise_in_f())

    def residuals_at_answer(self) -> tuple[Vector, Vector]:
        """The residuals and their Jacobian, with a column for each of the caller's variables."""
        answer = self._answer()
        return residuals_and_jacobian(self._evaluator, answer, self._noise_in_f())

    def final_verdict(self, stop: Stop) -> Stop:
        stop = self._in_view_of_confirmation(stop)
        levels = 0.0 if (noise := self._noise) is None else noise.random_levels[1:]
        return verdict.in_view_of_violation(stop, self._evaluator, self._answer(), levels)

    @property
    def distrusts_least_value(self) -> bool:
        """Whether the least value seen may be luck, so that the answer is a descent's estimate."""
        return self._sampler.is_random or self._sampler.has_low_outliers

    @property
    def has_met_noise(self) -> bool:
        """Whether random noise or low outliers limit what can be said of the least value seen."""
        return self._sampler.has_low_outliers or self._must_average

    @property
    def _evaluator(self) -> Evaluator:
        return self._sampler.evaluator

    @property
    def _may_stop(self) -> bool:
        return self._options.xtol > 0

    @property
    def _xtol(self) -> float:
        return self._options.xtol or tuning.XTOL_IF_NEVER_STOPPING

    @property
    def _must_average(self) -> bool:
        """Random noise calls for averaging, unless bounds or constraints hold x in its place."""
        incumbent = self._incumbent
        if incumbent is None or not incumbent.is_limited_by_random_noise:
            return False
        return incumbent.is_feasible and not (self._may_stop and incumbent.descent.is_still)

    def _answer(self) -> Evaluation | None:
        seen, incumbent = self._evaluator.best, self._incumbent
        if self._final is not None:
            return self._final.answer
        if incumbent is None and self._sampler.is_random:
            if self._grid is not None:
                return self._grid.incumbent
            return seen if self._models is None else self._models.centre
        if incumbent is None or seen is None or seen is incumbent.point:
            return seen
        if self.distrusts_least_value and incumbent.is_feasible:
            return incumbent.point
        return min(seen, incumbent.point, key=self._evaluator.rank)

    def _noise_in_f(self) -> float:
        if self._final is not None:
            return self._final.level
        if self._incumbent is not None:
            return self._incumbent.descent.start.noise.levels.item(0)
        return self._noise.levels.item(0) if self._noise and self._sampler.is_random else math.nan

    @property
    def _noise(self) -> Noise | None:
        if self._incumbent is not None:
            return self._incumbent.descent.start.noise
        return None if (search := self._grid or self._models) is None else search.noise

    def _go_to(self, phase: Phase, iteration: Callable[..., None], *arguments: object) -> None:
        self.phase, self._next_iteration = phase, partial(iteration, *arguments)

    # Model: steps 18 to 28.

    def _begin_search(self, found: Found) -> None:
        """Go on from x0, or from where an exploration has ended."""
        evaluator, at = self._evaluator, found.at
        self._blockage = Blockage(self._sampler)
        if at.failed:
            self._after_a_failed_start(_Purpose.SEARCH)
        elif self._domain.has_grid:
            self._note_first(at)
            make_driver = partial(_continuous_check, self._options, self._rng, self._fall)
            self._grid = GridSearch(
                self._sampler, self._rng, at, self._fall, make_driver, may_stop=self._may_stop
            )
            self._go_to(Phase.MODEL, self._search_the_grid, self._grid)
        elif self._incumbent is None and opens_with_models(
            evaluator, self._first_budget, has_earlier_points=self._has_earlier_points
        ):
            self._note_first(at)
            self._models = self._begin_models(at)
            if self._has_earlier_points:
                sizes = first_sizes(self._domain)
                self._models.begin_with(sizes, radius_of_earlier_points(evaluator, at.x, sizes))
        elif evaluator.has_residuals and can_fit_models(evaluator) and not found.averaged:
            self._begin_models(at).begin_with(found.hints)
        else:
            self._begin_descent(found, _Purpose.SEARCH)

    def _note_first(self, at: Evaluation) -> None:
        self._fall.may_rise = self._evaluator.largest_violation(at) > 0
        self._fall.note(at.f)

    def _begin_models(self, at: Evaluation) -> ModelPhase:
        models = ModelPhase(self._sampler, self._rng, at, self._noise_for_a_new_start(), self._fall)
        self._go_to(Phase.MODEL, self._model, models)
        return models

    def _model(self, models: ModelPhase) -> None:
        found = models.advance()
        self._fall.note(models.centre.f)
        if found is not None:
            if models.has_met_an_edge:
                self._blockage.ignore()
            self._begin_descent(found, _Purpose.SEARCH)

    def _search_the_grid(self, grid: GridSearch) -> None:
        grid.iterate()
        self.phase = grid.phase

    def _noise_for_a_new_start(self) -> Noise:
        return Noise(self._sampler) if self._noise is None else self._noise.for_a_new_descent()

    # Measure: steps 2 to 5.

    def _begin_descent(self, found: Found, purpose: _Purpose) -> None:
        if found.at.failed:
            self._after_a_failed_start(purpose)
            return
        fall = self._fall.to(found.at.f) if self._incumbent is None else self._incumbent.fall
        start = Start(
            found.at, found.hints, fall, self._noise_for_a_new_start(), found.averaged, found.J
        )
        phase = Phase.MEASURE if purpose is _Purpose.SEARCH else Phase.CONFIRM
        self._go_to(phase, self._measure, Measurement(self._sampler, self._rng, start), purpose)

    def _after_a_failed_start(self, purpose: _Purpose) -> None:
        if self._incumbent is None:
            self._go_to(Phase.EXPLORE, self._explore, self._explorer.around_a_failed_start())
        elif purpose is _Purpose.CONFIRM:
            raise verdict.best_point_fails()
        else:
            self._plan(self._incumbent)

    def _measure(self, measurement: Measurement, purpose: _Purpose) -> None:
        measured = measurement.advance()
        if measurement.start.at.failed:
            self._after_a_failed_start(purpose)
        if measured is None:
            return
        # Full accuracy would be wasted on a minimizer that an exploration may yet beat.
        is_rough = purpose is _Purpose.SEARCH and self._explores
        accuracy = Accuracy(self._xtol, tuning.ROUGH_ACCURACY if is_rough else 0.0)
        descent = Descent(self._sampler, self._rng, measured, accuracy, self._fall)
        if self._incumbent is None:
            self._incumbent = Incumbent(descent, self._sampler, self._fall, self._xtol)
            self._first_sizes = measured.scales.sizes
            if self._models is None:
                self._note_first(descent.best)
        if purpose is _Purpose.CONFIRM:
            self._confirmation.descent = descent
        phase = Phase.DESCEND if purpose is _Purpose.SEARCH else Phase.CONFIRM
        self._go_to(phase, self._descend, self._incumbent, descent, purpose)

    # Descend: steps 6 to 12, and step 14 at the end.

    def _descend(self, incumbent: Incumbent, descent: Descent, purpose: _Purpose) -> None:
        self._blockage.watch(descent)
        descent.iterate()
        is_blocked = purpose is _Purpose.SEARCH and self._blockage.has_formed(descent)
        self._fall.note(descent.best.f)
        far_out = tuning.DIVERGED_DISTANCE * max(1, largest(self._domain.start))
        if largest(descent.best.x) > far_out and not incumbent.violation(descent.best):
            raise verdict.unbounded()
        if descent is not incumbent.descent:
            incumbent.yield_to_a_clear_lead(descent)
        if descent is incumbent.descent:
            incumbent.set_prices()
        if is_blocked:
            self._blockage.ignore()
            self._begin_models(descent.best).begin_with(descent.scale)
            return
        is_incumbent = descent is incumbent.descent
        if is_incumbent and self._must_average and self._goes_on_averaging(incumbent):
            return
        if descent.has_ended:
            if descent is not incumbent.descent:
                incumbent.compare(descent, was_confirming=purpose is _Purpose.CONFIRM)
            self._plan(incumbent)

    def _goes_on_averaging(self, incumbent: Incumbent) -> bool:
        has_explored = incumbent.fruitless_explorations > 0 or not self._explores
        if self._may_stop and has_explored and incumbent.has_averaged_enough():
            raise verdict.averaged_enough()
        return self._evaluator.gate.nfev < self._average_until

    def _plan(self, incumbent: Incumbent) -> None:
        """Decide what follows a descent: explore, then confirm, and then give the verdict."""
        if self._must_average:
            self._plan_under_noise(incumbent)
            return
        confirmation = self._confirmation
        must_explore = self._explores and incumbent.fruitless_explorations < _explorations_needed(
            incumbent
        )
        if must_explore and not self._confirms_first(incumbent):
            self._begin_exploration(incumbent)
        elif incumbent.confirmations < self._confirmations_needed(incumbent):
            self._go_to(Phase.CONFIRM, self._start_anew, incumbent)
        elif confirmation.has_a_point_to_follow(incumbent):
            self._go_to(Phase.CONFIRM, self._follow, incumbent)
        elif self._explores and not self._may_stop:
            self._begin_exploration(incumbent)
        elif not incumbent.is_feasible:
            raise Stop(Status.INFEASIBLE)
        elif confirmation.needs_a_poll:
            self._go_to(Phase.CONFIRM, self._poll, incumbent)
        elif must_explore:
            self._confirmed = verdict.judge(confirmation.evidence(incumbent), self._evaluator)
            self._begin_exploration(incumbent)
        else:
            raise verdict.judge(confirmation.evidence(incumbent), self._evaluator)

    def _confirms_first(self, incumbent: Incumbent) -> bool:
        """Step 15: a short budget may not last for both, and the verdict is worth more."""
        left = self._first_budget - self._evaluator.gate.nfev
        is_short = left < tuning.BUDGET_FOR_EXPLORING_FIRST * (self._domain.start.size + 1)
        return is_short and self._may_stop and incumbent.looks_plain and incumbent.is_feasible

    def _in_view_of_confirmation(self, stop: Stop) -> Stop:
        """A success stands if the budget ends an exploration that has found nothing lower."""
        confirmed, incumbent = self._confirmed, self._incumbent
        if stop.status != Status.BUDGET or confirmed is None or incumbent is None:
            return stop
        is_beaten = not incumbent.confirmations or incumbent.overlooked_point() is not None
        stands = confirmed.status == Status.CONVERGED and not (
            is_beaten or self.distrusts_least_value
        )
        return confirmed if stands else stop

    def _confirmations_needed(self, incumbent: Incumbent) -> int:
        """A kink can pass for faint noise, so that is trusted only after exploring."""
        is_clear = incumbent.descent.is_smooth or (self._explores and incumbent.is_nearly_smooth)
        return 1 if is_clear else tuning.CONFIRMATIONS_AT_A_KINK

    def _plan_under_noise(self, incumbent: Incumbent) -> None:
        """The incumbent averages, with an exploration each time the evaluations have doubled."""
        has_just_explored = self._explorer.count > self._explorations_before_averaging
        if self._explores and not has_just_explored:
            self._begin_exploration(incumbent)
            return
        self._explorations_before_averaging = self._explorer.count
        self._average_until = tuning.AVERAGING_GROWTH * self._evaluator.gate.nfev
        self._go_to(Phase.DESCEND, self._descend, incumbent, incumbent.descent, _Purpose.SEARCH)

    # Explore: step 13.

    def _begin_exploration(self, incumbent: Incumbent) -> None:
        self._go_to(
            Phase.EXPLORE, self._explore, self._explorer.around(incumbent, self._first_sizes)
        )

    def _explore(self, exploration: Jump | PopulationSearch) -> None:
        if (found := exploration.advance()) is not None:
            if self._incumbent is not None:
                self._incumbent.fruitless_explorations += 1  # until its descent proves otherwise
            self._begin_search(found)

    # Confirm: step 15.

    def _start_anew(self, incumbent: Incumbent) -> None:
        self._confirmed = None
        self._begin_descent(self._confirmation.fresh_start(incumbent), _Purpose.CONFIRM)

    def _follow(self, incumbent: Incumbent) -> None:
        if (found := self._confirmation.follow(incumbent)) is None:
            self._plan(incumbent)
        else:
            self._begin_descent(found, _Purpose.FOLLOW)

    def _poll(self, incumbent: Incumbent) -> None:
        self._confirmation.poll(incumbent)
        self._plan(incumbent)

    # Measure the answer: step 17.

    def _measure_answer(self, measurement: FinalMeasurement, stop: Stop) -> None:
        measurement.advance()
        if not measurement.remaining:
            raise stop


def _continuous_check(
    options: AdaptiveOptions, rng: np.random.Generator, fall: Fall, domain: Domain
) -> Driver:
    options = replace(options, xtol=options.xtol or AdaptiveOptions.xtol, without="nothing")
    return Driver(domain, options, rng, measures_answer=False, earlier_fall=fall)


def _explorations_needed(incumbent: Incumbent) -> int:
    """How many explorations in a row must gain nothing before the best point is confirmed."""
    if not incumbent.is_feasible:
        return tuning.EXPLORATIONS_IF_INFEASIBLE
    return 1 if incumbent.looks_plain else tuning.EXPLORATIONS
