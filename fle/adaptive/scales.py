"""Finds, for each variable, an interval over which f responds but does not soar."""

import math
import sys
from typing import NamedTuple

import numpy as np

from fle.adaptive.sampler import ROUNDING, Sampler
from fle.objective import Vector

SHARE = 0.1  # an interval's share of a variable's size
_ROUNDS = 12
_AUDIBLE = 4  # a change in f of this many noise levels is a response
_SOARING = 30  # a rise of this many times the largest decrease shows too long an interval
DOUBTFUL = 1e-4  # a size below this, to which f hardly responds, is taken for a zero


class Stencil(NamedTuple):
    """The changes in f at x ± h along each coordinate, and the sizes that follow from h."""

    sizes: Vector
    h: Vector
    plus: Vector
    minus: Vector
    silent: Vector  # f responded at no interval
    relief: float  # the usual change in f at the hinted intervals


def typical_sizes(x: Vector) -> Vector:
    """|x|, except that an entry at zero says nothing of its scale."""
    sizes = np.abs(x)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def measure(
    sampler: Sampler, x: Vector, fx: float, hints: Vector, noise: float, fall: float
) -> Stencil:
    """Search for each interval. `fall` is a decrease that is known to be possible."""
    floor = max(_AUDIBLE * noise, ROUNDING * sampler.rounding(fx))
    guessed = (hints == np.abs(x)) & (fall == 0)  # from x0 alone
    rows = zip(hints.tolist(), guessed.tolist(), sampler.f.widths.tolist(), strict=True)
    brackets = [_Bracket(hint, guess, width, floor) for hint, guess, width in rows]
    todo, relief = list(range(x.size)), 0.0
    for _ in range(_ROUNDS):
        h = np.array([brackets[i].h for i in todo])
        changes = _both_sides(sampler, x, fx, np.array(todo), h, floor) - fx
        fall = max(fall, -changes.min())
        if not relief:
            responses = np.where(changes < math.inf, np.abs(changes), 0).max(axis=0)
            relief = float(np.sort(responses)[responses.size // 2])
        todo = [
            i
            for i, (up, down) in zip(todo, changes.T.tolist(), strict=True)
            if brackets[i].advance(up, down, fall) and brackets[i].h > 1e-14 * abs(x[i])
        ]
        if not todo:
            break
    sizes, h, plus, minus, silent = np.array([bracket.outcome() for bracket in brackets]).T.copy()
    return Stencil(sizes, h, plus, minus, silent > 0, relief)


class _Trial(NamedTuple):
    h: float
    plus: float
    minus: float
    silent: bool
    soars: bool


class _Bracket:
    """The search for one variable's interval."""

    def __init__(self, hint: float, guessed: bool, width: float, floor: float) -> None:
        self._hint, self._guessed, self._longest, self._floor = hint, guessed, width / 4, floor
        self.h = max(SHARE * hint, sys.float_info.min)
        self._short, self._long = 0.0, math.inf  # intervals known to be so
        self._silences = self._leaps = 0
        self._trials: list[_Trial] = []

    def advance(self, plus: float, minus: float, fall: float) -> bool:
        """Take the changes in f at ± h, and return whether there is another h to try."""
        h, floor, first = self.h, self._floor, not self._trials
        slope, bend = abs(plus - minus) / 2, max(abs(plus + minus), floor)
        # Far from the hint, noise must not pass for a response.
        leapt = self._leaps > 0 and self._long == math.inf
        silent = max(abs(plus), abs(minus)) <= (10 if leapt else 1) * floor
        soars = max(plus, minus) > _SOARING * max(fall, floor)
        faint = silent or bend < 1e-5 * slope or (self._guessed and bend == floor)
        if first and faint and self._hint < DOUBTFUL and self._longest > SHARE:
            self._hint, self.h = 1.0, SHARE
            return True
        self._trials.append(_Trial(h, plus, minus, silent, soars))

        if silent:  # lengthen it gently near the hint, then in leaps
            self._silences += 1
            self._short, factor = h, min(max(3, SHARE / h), 300) if first else 3
            far = self._silences > 4 or factor * h > 1.5 * max(self._hint, 1)
            if far and self._long == math.inf:
                self._leaps += 1
                factor = 100.0**self._leaps
        elif bend < 0.01 * slope and slope < 0.01 * fall:  # straight, and weak beside the others
            self._short = h
            factor = min(0.1 * slope / bend if bend else 1e3, 0.1 * fall / slope, 1e3)
        elif leapt or soars:  # shorten it toward the bottom of the parabola
            self._long = h
            factor = min(max(0.3 * slope / bend, 1e-3), 0.1) if 0 < bend < math.inf else 0.01
        else:
            return False
        if self._short and self._long < math.inf:
            self.h = math.sqrt(self._short) * math.sqrt(self._long)
            return self._long > 4 * self._short
        self.h = min(factor * h, self._longest)
        return self.h != h and self._leaps <= 3

    def outcome(self) -> tuple[float, float, float, float, bool]:
        """This variable's entries of a `Stencil`."""
        trials = self._trials
        # An overflow beyond a plateau is no response.
        heard = [t for t in trials if not t.silent and self._floor < _finite_change(t)]
        calm = [t for t in heard if not t.soars]
        quiet = [t for t in trials if t.silent]
        if calm:
            chosen = calm[-1]
        elif quiet and self._long < math.inf:  # a plateau up to a cliff
            chosen = quiet[-1]
        elif quiet:  # no response, so stay near the hint
            chosen = ([t for t in quiet if t.h <= max(self._hint, SHARE)] or quiet)[:2][-1]
        else:  # x is at the edge of a cliff
            h, plus, minus = trials[0][:3]
            sides = (math.inf, minus) if plus > minus else (plus, math.inf)
            chosen = _Trial(h, *sides, False, True)
        size = chosen.h / SHARE
        if quiet:
            size = min(size, max(self._hint, 2.5 * chosen.h))
        return size, chosen.h, chosen.plus, chosen.minus, not heard


def _finite_change(trial: _Trial) -> float:
    return max((abs(c) for c in (trial.plus, trial.minus) if c < math.inf), default=0.0)


def _both_sides(
    sampler: Sampler, x: Vector, fx: float, indices: Vector, h: Vector, floor: float
) -> Vector:
    """Return the values on both sides. One that dwarfs the other side's may be an outlier."""
    count = indices.size
    points = np.tile(x, (2 * count, 1))
    points[np.arange(2 * count), np.tile(indices, 2)] += np.append(h, -h)
    values = sampler.many(points)
    opposite = np.abs(np.roll(values, count) - fx)
    limits = sampler.patience * np.maximum(opposite, floor)
    sampler.settle(points, values, fx, limits)
    return values.reshape(2, count)
