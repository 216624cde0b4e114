"""How far f has fallen in the run, and whether a descent still makes progress."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from fle.adaptive import tuning
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.merit import Merit
from fle.adaptive.model import Model, Proposal


@dataclass
class Fall:
    """Follows the values of the iterates. The fall so far is the yardstick of all tolerances."""

    first: float = math.inf
    second: float = math.inf
    may_rise: bool = False  # from an infeasible start, a rise in f is progress too

    def note(self, value: float) -> None:
        if self.first == math.inf:
            self.first = value
        elif self.second == math.inf and self._between(self.first, value):
            self.second = value

    def to(self, value: float) -> float:
        return self._between(self.first, value)

    def surely_to(self, value: float) -> float:
        """The same, but not inflated by a penalty at the start."""
        return min(self.to(value), tuning.LARGEST_FIRST_DROP * self._between(self.second, value))

    def yardstick(self, value: float) -> float:
        """What a relative tolerance refers to. Neither an offset nor a poor start inflates it."""
        return min(self.to(value), abs(value))

    def _between(self, earlier: float, later: float) -> float:
        if earlier == math.inf or later == math.inf:
            return 0.0
        return abs(earlier - later) if self.may_rise else max(earlier - later, 0.0)


class Accuracy(NamedTuple):
    xtol: float  # the shortest step that counts, in units of the scale
    ftol: float  # the smallest decrease that counts, relative to |f| and to the fall


class Progress:
    """Step 12: the signs that a descent has come to its end."""

    def __init__(self, accuracy: Accuracy, start: Evaluation, fall_in_run: Fall) -> None:
        self._accuracy, self._fall_in_run = accuracy, fall_in_run
        self._last_decrease = self._window_start = start
        self._iterations_in_window = 0
        self.idle_iterations = 0  # in a row, without a decrease that counts
        self.still_iterations = 0  # in a row, without a move that counts
        self.is_stationary = False  # since the last decrease, a model has predicted no other
        self.crawls = False

    def note_step(
        self,
        model: Model,
        proposal: Proposal,
        end: Evaluation,
        merit: Merit,
        fall: float,
        *,
        is_regular: bool,
    ) -> None:
        """Judge a step that was tested. `is_regular` says that its stencil met no kink or jump."""
        predicted = proposal.predicted_decrease
        tolerance = self._accuracy.ftol * min(fall, abs(end.f))
        resolution = tuning.VISIBLE_DECREASE * proposal.uncertainty
        margin = max(model.noise or resolution, tolerance)
        if merit.has_constraints:  # a violation that falls only slowly will not vanish
            margin = max(margin, tuning.SLOW_CURE * merit.penalty * merit.violation(end.c))
        self._count_idle(end, merit, margin)

        if proposal.is_limited:
            slope = math.hypot(*(model.gradients[0] * model.scale).tolist())
            predicts_nothing = predicted < tuning.STATIONARY_SLOPE * slope * proposal.length
        else:
            negligible = max(tuning.EPSILON * fall, tuning.SHARE_OF_TOLERANCE * tolerance)
            predicts_nothing = predicted < negligible or (
                model.is_central and predicted <= resolution
            )
        was_stationary = self.is_stationary and self.idle_iterations > 0
        self.is_stationary = was_stationary or (predicts_nothing and is_regular)
        if not model.is_random:
            self._look_for_a_crawl(end, merit)

    def note_step_on_trust(self, proposal: Proposal, mean: Evaluation) -> None:
        self._count_idle(mean, proposal.merit, proposal.uncertainty)
        self.is_stationary = True

    def note_move(self, distance: float) -> None:
        self.still_iterations = self.still_iterations + 1 if distance <= self._accuracy.xtol else 0

    def replace(self, old: Evaluation, new: Evaluation) -> None:
        """Take new values for a point, since the old ones may have been an outlier."""
        if self._last_decrease is old:
            self._last_decrease = new

    def _count_idle(self, at: Evaluation, merit: Merit, margin: float) -> None:
        if merit(at) < merit(self._last_decrease) - margin:
            self._last_decrease, self.idle_iterations = at, 0
        else:
            self.idle_iterations += 1

    def _look_for_a_crawl(self, at: Evaluation, merit: Merit) -> None:
        self._iterations_in_window += 1
        if self._iterations_in_window == tuning.CRAWL_WINDOW:
            too_little = min(self._accuracy.xtol * self._fall_in_run.surely_to(at.f), abs(at.f))
            self.crawls = merit(self._window_start) - merit(at) < too_little
            self._window_start, self._iterations_in_window = at, 0
