"""Judges how the outputs respond to trial intervals along the variables."""

import math
import sys
from statistics import median_low
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fle.adaptive import tuning
from fle.adaptive.differences import parabola
from fle.adaptive.evaluator import Evaluation
from fle.adaptive.sampler import Sampler
from fle.objective import Mask, Vector


class Response(NamedTuple):
    """What the outputs that matter did over one interval along one variable."""

    strength: float  # their largest finite change, in units of the smallest visible one
    has_failed: bool
    soars: bool  # the interval is too long
    is_straight: bool  # no curvature shows at all
    shorter: float  # the factor that leads toward the bottom of the parabola
    longer: float  # the factor that makes a weak response as strong as others; 1 if it is not weak

    @property
    def is_silent(self) -> bool:
        return self.strength <= 1 and not self.has_failed


class ResponseJudge:
    """Step 4: compares each response with a yardstick, which the trials themselves supply.

    The yardstick of f is the largest decrease that is known. That of a constraint is its value or,
    if that is more, the linear part of its change along a middling variable.
    """

    def __init__(self, sampler: Sampler, at: Evaluation, levels: Vector, fall: float) -> None:
        self._evaluator, self._at, self.fall = sampler.evaluator, at, fall
        rounding = np.maximum(
            tuning.ROUNDING_ERRORS * sampler.rounding(at.values), sys.float_info.min
        )
        self.visible_changes = np.maximum(tuning.CLEAR_CHANGE * levels, rounding)
        self.usual_changes = np.zeros(at.values.size)
        self.matters: Mask = np.ones(at.values.size, bool)
        self.f_responds = False
        self._is_infeasible = self._evaluator.largest_violation(at) > self._evaluator.ctol
        self._linear_parts = np.zeros((at.x.size, at.values.size))

    def note_first_round(self, changes: Vector) -> None:
        """A constraint that is far from active has no say in the scales."""
        strengths = _finite_sizes(changes).max(axis=0)
        self.usual_changes = np.sort(strengths, axis=0)[len(strengths) // 2]
        is_within_reach = self._at.c + strengths.max(axis=0)[1:] > 0
        self.matters[1:] = self._evaluator.is_equality | is_within_reach
        if self._is_infeasible:  # then f may have to rise
            self.fall = max(self.fall, self.usual_changes[0])

    def judge(self, axes: NDArray[np.intp], ratios: Vector, changes: Vector) -> list[Response]:
        """Take the changes of the outputs, indexed by the side, the variable and the output."""
        has_failed = (changes[..., 0] == math.inf).any(axis=0)
        slopes, bends = parabola(ratios, *changes)
        slopes = np.where(has_failed[:, None], 0.0, np.abs(slopes))
        bends[:, 1:] = np.abs(bends[:, 1:])  # a constraint has no preferred sign
        gentler_sides = slopes - bends / 2
        is_monotone = gentler_sides > self.visible_changes
        self._linear_parts[axes] = np.where(is_monotone, gentler_sides, slopes)
        decreases = np.where(has_failed, -changes[..., 0].min(axis=0), gentler_sides[:, 0])
        self.fall = float(np.fmax.reduce(decreases, initial=self.fall))

        outputs = np.flatnonzero(self.matters)
        visible, slopes, bends = (
            self.visible_changes[outputs],
            slopes[:, outputs],
            bends[:, outputs],
        )
        yardsticks = np.array([self.fall, *map(self._yardstick_of_constraint, outputs[1:])])
        strengths = _finite_sizes(changes[..., outputs]).max(axis=0) / visible
        self.f_responds |= bool(strengths[:, 0].max() > 1)
        rises = (slopes + bends / 2) / np.maximum(yardsticks, visible)
        soars = has_failed | (rises > tuning.SOARING_RISE).any(axis=1)

        bends = np.maximum(np.abs(bends), visible)
        is_straight = ((bends == visible) | (bends < tuning.STRAIGHT * slopes)).all(axis=1)
        to_bottom = (slopes / bends)[np.arange(axes.size), rises.argmax(axis=1)]
        shorter = np.clip(tuning.SHARE_OF_WAY_TO_BOTTOM * to_bottom, *tuning.SHORTENING)

        growth = self._growth_if_weak(slopes, bends, yardsticks)
        longer = np.where(strengths <= 1, np.inf, growth).min(axis=1)

        columns = (
            strengths.max(axis=1),
            has_failed,
            soars,
            is_straight & ~has_failed,
            np.where(has_failed, tuning.SHORTENING_AFTER_A_FAILURE, shorter),
            np.where(has_failed, 1.0, np.minimum(longer, tuning.LARGEST_LENGTHENING)),
        )
        return list(map(Response, *(column.tolist() for column in columns)))

    def _growth_if_weak(self, slopes: Vector, bends: Vector, yardsticks: Vector) -> Vector:
        """The factor by which each output would have each interval grow; 1 if it is content."""
        # A constraint wants a change that counts beside its yardstick, by its slope or its bend.
        wanted = tuning.INTERVAL_SHARE * yardsticks
        growth = np.minimum(wanted / slopes, np.sqrt(wanted / bends))
        is_weak = slopes + bends < tuning.WEAK * yardsticks
        # f wants that only while it is straight, since a bend shows that its minimizer is near.
        # From an infeasible start a straight f must not keep a variable too small to cure that.
        slope, bend = slopes[:, 0], bends[:, 0]
        yardstick = math.inf if self._is_infeasible else yardsticks[0]
        growth[:, 0] = tuning.INTERVAL_SHARE * np.minimum(slope / bend, yardstick / slope)
        is_weak[:, 0] = (bend < tuning.WEAK * slope) & (slope < tuning.WEAK * yardstick)
        return np.where(is_weak, growth, 1.0)

    def _yardstick_of_constraint(self, output: int) -> float:
        parts = self._linear_parts[:, output]
        visible = parts[parts > self.visible_changes[output]].tolist()
        return max(abs(self._at.values[output]), median_low(visible) if visible else math.inf)


def _finite_sizes(changes: Vector) -> Vector:
    return np.where(changes < math.inf, np.abs(changes), 0.0)
