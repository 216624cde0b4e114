"""A constrained problem in a run: one point costs one evaluation, for f and all constraints."""

import hashlib
import math
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from experiments.running.run.gate import SharedGate
from experiments.running.run.residuals import LatestResiduals
from fle.objective import Vector
from problems.constraints import StandardForm
from solvers.constraints import Constraints

_REMEMBERED_NUMBERS = 10**7


class Judge:
    """Evaluates the constraints for the meter, and keeps their latest values for the gate."""

    def __init__(self, form: StandardForm, x0: Vector) -> None:
        self.form = form
        self.violation0 = self.violation(x0)

    def violation(self, x: Vector) -> float:
        self.latest = self.form.nonlinear(x)
        return self.form.violation(x, *self.latest)


class _Point(NamedTuple):
    c: tuple[Vector, Vector]
    f: float | None  # until the solver has asked for it; a second call is a new evaluation
    residuals: Vector | None  # likewise, for a solver that gets them


class ConstrainedGate(SharedGate):
    """A solver may ask for f on a whole stencil first, and for each constraint after that."""

    def constraints(self, judge: Judge, residuals: LatestResiduals | None) -> Constraints:
        self._judge, self._residuals = judge, residuals
        self._points: OrderedDict[bytes, _Point] = OrderedDict()
        form, (m_ub, m_eq) = judge.form, (c.size for c in judge.latest)
        self._room = max(1000, _REMEMBERED_NUMBERS // (m_ub + m_eq + 100))
        self._failed = np.full(m_ub, math.nan), np.full(m_eq, math.nan)
        return Constraints(form.A_ub, form.b_ub, form.A_eq, form.b_eq, m_ub, m_eq, self._nonlinear)

    def observe(self, x: Vector) -> float:
        with self._turn:
            point = self._points.get(key := _key(x))
            if point is None or point.f is None:
                point = self._evaluate(x)
            elif self._residuals is not None:
                self._residuals.vector = point.residuals
            self._remember(key, point._replace(f=None, residuals=None))
            assert point.f is not None
            return point.f

    def _nonlinear(self, given: Vector) -> tuple[Vector, Vector]:
        x, n = np.asarray(given, dtype=float).ravel(), self._judge.form.A_ub.shape[1]
        if x.size != n:
            raise ValueError(f"a constraint takes {n} numbers, but got {x.size}")
        with self._turn:
            if (point := self._points.get(key := _key(x))) is None:
                self._remember(key, point := self._evaluate(x))
        return point.c[0].copy(), point.c[1].copy()

    def _evaluate(self, x: Vector) -> _Point:
        self._judge.latest = self._failed  # what is left if x is not finite
        f = super().observe(x)
        residuals = None if self._residuals is None else self._residuals.vector
        return _Point(self._judge.latest, f, residuals)

    def _remember(self, key: bytes, point: _Point) -> None:
        self._points[key] = point
        if len(self._points) > self._room:
            self._points.popitem(last=False)


def _key(x: Vector) -> bytes:
    return hashlib.blake2b((x + 0.0).tobytes(), digest_size=16).digest()  # -0.0 is 0.0
