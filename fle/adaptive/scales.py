"""Finds, for each variable, an interval over which the outputs respond but do not soar."""

from typing import NamedTuple

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.differences import Differences, differentiate
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.interval_search import IntervalSearch, Trial
from fle.adaptive.responses import ResponseJudge
from fle.adaptive.sampler import Sampler
from fle.adaptive.stencils import Stencil, along_axes
from fle.objective import Mask, Vector


class Scales(NamedTuple):
    """What step 4 has found. The chosen trial intervals serve as the first difference stencil."""

    sizes: Vector  # of the variables
    intervals: Vector
    differences: Differences
    is_silent: Mask  # no output that matters responded to this variable, at any interval
    usual_changes: Vector  # of each output, at the first intervals
    fall: float  # the largest decrease in f that is known to be possible
    f_responds: bool  # to some variable
    constraints_matter: bool  # one is violated, or within reach of the first intervals


class ScaleSearch:
    """Step 4, one round at a time. In each round every unfinished variable tries one interval."""

    def __init__(
        self, sampler: Sampler, at: Evaluation, hints: Vector, levels: Vector, fall: float
    ) -> None:
        """`hints` are guesses of the sizes, and `fall` is the decrease in f so far."""
        self._sampler, self._at = sampler, at
        self._judge = ResponseJudge(sampler, at, levels, fall)
        widths = sampler.evaluator.domain.widths
        self._searches = list(map(IntervalSearch, hints.tolist(), widths.tolist()))
        self._unfinished = list(range(hints.size))
        self._rounds = 0

    def advance(self) -> Scales | None:
        """Evaluate one round. Return the result if it was the last."""
        trials = self._try_intervals()
        shortest = tuning.ROUNDING_ERRORS * tuning.EPSILON * np.abs(self._at.x)
        self._rounds += 1
        self._unfinished = [
            i
            for i, trial in zip(self._unfinished, trials, strict=True)
            if self._searches[i].goes_on_after(trial) and self._searches[i].interval > shortest[i]
        ]
        return None if self._unfinished and self._rounds < tuning.SCALE_ROUNDS else self._result()

    def _try_intervals(self) -> list[Trial]:
        sampler, at, judge, axes = self._sampler, self._at, self._judge, np.array(self._unfinished)
        intervals = np.array([self._searches[i].interval for i in self._unfinished])
        stencil = along_axes(sampler.evaluator.domain, at.x, axes, intervals, central=True)
        assert stencil.ratios is not None
        points = stencil.points(at.x)
        values = sampler.evaluator.many(points)
        # A change that dwarfs the one on the other side may be an outlier.
        opposite = np.abs(np.roll(values, axes.size, axis=0) - at.values)
        plausible = np.where(judge.matters, np.maximum(opposite, judge.visible_changes), np.inf)
        values = sampler.screen(points, values, at.values, plausible)
        changes = (values - at.values).reshape(2, axes.size, -1)
        if not self._rounds:
            judge.note_first_round(changes)
        responses = judge.judge(axes, stencil.ratios, changes)
        offsets, ratios = stencil.offsets.sum(axis=1).tolist(), stencil.ratios.tolist()
        by_variable = changes.swapaxes(0, 1)
        return list(map(Trial, intervals.tolist(), offsets, ratios, by_variable, responses))

    def _result(self) -> Scales:
        x, judge = self._at.x, self._judge
        # If x is a minimizer along every variable, any size looks too large.
        is_at_the_bottom = judge.f_responds and judge.fall <= judge.visible_changes[0]
        choices = [search.choice(at_least_the_hint=is_at_the_bottom) for search in self._searches]
        trials, sizes, is_silent = zip(*choices, strict=True)
        offsets = np.array([trial.offset for trial in trials])
        stencil = Stencil(np.diag(offsets), np.array([trial.ratio for trial in trials]))
        changes = np.concatenate(np.array([trial.changes for trial in trials]).swapaxes(0, 1))
        return Scales(
            sizes=np.minimum(sizes, self._sampler.evaluator.domain.widths),
            intervals=np.abs(offsets),
            differences=differentiate(stencil, stencil.points(x) - x, changes),
            is_silent=np.array(is_silent),
            usual_changes=judge.usual_changes,
            fall=judge.fall,
            f_responds=judge.f_responds,
            constraints_matter=bool(judge.matters[1:].any()),
        )
