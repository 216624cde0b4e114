"""The Full-Eval step under constraints: SQP in a trust region, from one start to where it ends."""

import math
from typing import NamedTuple

import numpy as np

from fle.constrained import quadratic
from fle.constrained.differences import EPS, Noises, differentiate, measure_sizes
from fle.constrained.outputs import Outputs, Point
from fle.constrained.quadratic import Rows, excess
from fle.objective import Vector
from fle.region import unit

_RADIUS = 1.0  # of the first trust region, in units of the variables' sizes
_NORMAL_SHARE = 0.8  # of the trust region, for the step toward feasibility
_SIGNAL = 300  # a decrease below this many noise levels calls for central differences
_WIDEST = 0.2  # interval, relative to the scale
_THIRD = 3.0
_TRIES = 6  # steps from one stencil
_MARGIN = 2  # noise levels by which an inequality is kept inside
_UNCONFIRMABLE = 3
_ROWFLOOR = 1e-3
_SELF = 0.3
_NEAR = 0.03
_FLOOR = 1.0
_B0 = 1.0
_IDLE = 6


class Merit(NamedTuple):
    """f + penalty × the length of the weighted violations."""

    outputs: Outputs
    weights: Vector
    margins: Vector
    penalty: float

    def violation(self, c: Vector) -> float:
        return math.hypot(*(self.weights * excess(c + self.margins, self.outputs.equal)).tolist())

    def __call__(self, point: Point | None) -> float:
        return math.inf if point is None else point.f + self.penalty * self.violation(point.c)

    def many(self, points: Vector) -> Vector:
        """For a population. A point beyond the bounds stands for its mirror image."""
        return np.array([self(point) for point in self.outputs.many(self.outputs.mirror(points))])


class Step(NamedTuple):
    d: Vector  # in units of the scale
    gain: float  # in the merit, as the model predicts it
    c: Vector  # the constraints' linear models at d
    relaxed: bool  # they could not all be met in the trust region


class Descent:
    """It ends when central differences give no step, or the steps gain less than the noise."""

    def __init__(
        self,
        outputs: Outputs,
        rng: np.random.Generator,
        start: Point,
        hints: Vector,
        xtol: float,
    ) -> None:
        self._outputs, self._rng, self._xtol = outputs, rng, xtol
        self.start = self.point = start
        self.sizes, self.noises = hints, Noises(outputs, start)
        self.iterations = self.averaged = 0
        self.ended = False
        self.multipliers = np.zeros(start.c.size)
        self.merit = Merit(outputs, np.ones(start.c.size), np.zeros(start.c.size), 0.0)
        self._radius, self._central = _RADIUS, False
        self._lengths = np.zeros(start.c.size)  # fading maxima of the constraints' gradients
        self._previous = np.zeros(start.x.size)  # the latest step that f could not confirm
        self._probed = False  # for noise, since the last clear gain
        self._marks: list[Point] = []

    @property
    def scale(self) -> Vector:
        return np.maximum(self.sizes, np.abs(self.point.x - self.start.x))

    @property
    def floors(self) -> Vector:
        """The uncertainty of each output: its noise, or what rounding does to it."""
        values, x = self.point.values, self.point.x
        rounding = EPS * (np.abs(values) + np.abs(self.slopes.G) @ np.abs(x))
        return np.maximum(self.noises.levels, rounding)

    def step(self) -> None:
        self.iterations += 1
        if self.iterations == 1:
            self._begin()
        else:
            if self.noises.random:
                self._repeat()
            self.slopes = differentiate(
                self._outputs, self.point, self.intervals(self._central), self._central
            )
            if self._central:
                self._bends = self.slopes.bends
            self._update_hessian()
        self._weigh()
        central, radius = self._central, self._radius
        if not self._search():
            self._radius = max(self._radius, min(radius, 0.1) if not central else radius / 30)
            self._central = self.iterations > 1
            if central and not self._noise_changes():
                self.ended = True
        self._review()

    def _begin(self) -> None:
        self.start = self.point = point = self.noises.repeat(self.point)
        self.sizes, self.slopes = measure_sizes(
            self._outputs, point, self.sizes, self.noises.levels
        )
        self.noises.poll(point, 0.04 * unit(self._rng.standard_normal(point.x.size)) * self.sizes)
        self._bends, self._anchor = self.slopes.bends, (point.x, self.slopes)
        slope = np.abs(self.slopes.G[0] * self.sizes).max()
        curvatures = np.maximum(np.abs(self._bends[0]) * self.sizes**2, _B0 * slope)
        largest = curvatures.max() or abs(point.f) or 1.0
        self._B = np.diag(np.maximum(curvatures, 1e-6 * largest) / self.sizes**2)
        self._central = bool(slope < _SIGNAL * self.noises.levels[0])

    def _repeat(self) -> None:
        old, new = self.point, self.noises.repeat(self.point)
        share = 1 / (1 + self.averaged / 2)
        self.point = Point(old.x, old.values + share * (new.values - old.values))

    def importance(self) -> Vector:
        """What an error in each output does to the Lagrangian."""
        reach = np.abs(self.slopes.G[1:]) @ self.scale * min(self._radius, 0.1)
        near = self._outputs.equal | (self.point.c + reach > 0)
        possible = near * self.merit.weights * self.merit.penalty / 10
        return np.append(1.0, np.maximum(np.abs(self.multipliers), possible))

    def lagrangian_noise(self) -> float:
        return math.hypot(*(self.importance() * self.floors).tolist())

    def intervals(self, central: bool) -> Vector:
        scale, noise, importance = self.scale, self.lagrangian_noise(), self.importance()
        noisy = bool(importance @ self.noises.levels)
        if central:  # the third derivative is taken for the second over the scale
            curvatures = np.maximum(importance @ np.abs(self._bends), noise / scale**2)
            h, least, most = np.cbrt(_THIRD * noise * scale / curvatures), 1e-7, 1e-4
        else:
            h, least, most = 2 * np.sqrt(noise / np.diag(self._B)), 1e-9, 1e-6
        h = np.clip(np.nan_to_num(h), least * scale, (_WIDEST if noisy else most) * scale)
        return np.maximum(h, 1e3 * EPS * np.abs(self.point.x))

    def _update_hessian(self) -> None:
        """Powell's damped BFGS, over as many steps as it takes for curvature to show."""
        (x, before), now, B = self._anchor, self.slopes, self._B
        s, y = self.point.x - x, np.append(1.0, self.multipliers) @ (now.G - before.G)
        Bs, gains = B @ s, np.hypot(now.gains, before.gains)
        sBs, sy = float(s @ Bs), float(s @ y)
        blur = 2 * self.lagrangian_noise() * float(np.linalg.norm(s * gains))
        if blur < math.inf and max(sBs, abs(sy)) <= 2 * blur:
            return
        self._anchor = self.point.x, now
        if not (blur < math.inf and sBs > 0):
            return
        if 0 < sy < sBs:  # BFGS is slow to lower B
            factor = max((sy + blur) / sBs, _SELF)
            factor = min(factor, 1.0) if self.iterations <= 3 else min(factor, 1.0) ** _LATE
            B, Bs, sBs = factor * B, factor * Bs, factor * sBs
        if sy < 0.2 * sBs:
            y = y + (0.2 * sBs - sy) / (sBs - sy) * (Bs - y)
        B = B - np.outer(Bs, Bs / sBs) + np.outer(y, y / (s @ y))
        if np.isfinite(B).all() and np.diag(B).min() > 0:
            self._B = B

    def _weigh(self) -> None:
        """Weigh each constraint so that its violation is about a distance."""
        lengths = np.linalg.norm(self.slopes.G[1:] * self.scale, axis=1)
        self._lengths = np.maximum(lengths, self._lengths / 2)
        sizes = np.maximum(self._lengths, _ROWFLOOR * np.abs(self.point.c))
        inside = _MARGIN * self.floors[1:] * (~self._outputs.equal & (lengths > 0))
        weights = 1 / np.where(sizes > 0, sizes, 1.0)
        self.merit = self.merit._replace(weights=weights, margins=inside)

    def rows(self, point: Point, G: Vector) -> Rows:
        """The weighted constraints at `point`, with gradients G, in units of the scale."""
        outputs, merit, scale = self._outputs, self.merit, self.scale
        return Rows(
            merit.weights * (point.c + merit.margins),
            merit.weights[:, None] * G[1:] * scale,
            outputs.equal,
            (outputs.lower - point.x) / scale,
            (outputs.upper - point.x) / scale,
        )

    def _model_step(self, relax_penalty: bool) -> Step:
        """Solve the QP, relaxed if need be as by Byrd and Omojokun, and set the penalty."""
        scale, merit = self.scale, self.merit
        g, B = self.slopes.G[0] * scale, self._B * np.outer(scale, scale) * (1 + self.averaged / 2)
        B = B + 1e-8 * np.abs(g).max() / self._radius * np.eye(g.size)
        rows = self.rows(self.point, self.slopes.G).within(self._radius)
        solution = quadratic.solve(B, g, rows)
        if relaxed := solution is None:
            linear = np.arange(rows.c.size) >= self._outputs.measured - 1
            hard = linear & (np.abs(excess(rows.c, rows.equal)) < 1e-10)
            v = quadratic.least_violation(rows.within(_NORMAL_SHARE * self._radius), hard)
            left = excess(rows.c + rows.A @ v, rows.equal)
            solution = quadratic.solve(B, g, rows._replace(c=rows.c - left))
            solution = solution or quadratic.Solution(v, self.multipliers / merit.weights)
        assert solution is not None
        d, c = solution.d, self.point.c + self.slopes.G[1:] @ (solution.d * scale)
        cost, cure = (
            float(g @ d + d @ B @ d / 2),
            merit.violation(self.point.c) - merit.violation(c),
        )
        needed = max(1.5 * np.linalg.norm(solution.multipliers), _FLOOR * np.linalg.norm(g))
        if cure > 1e-6 * merit.violation(self.point.c) and relaxed:
            needed = max(needed, 2 * cost / cure)
        penalty = max(needed, merit.penalty / (3 if relax_penalty else 1))
        self.merit = merit._replace(penalty=float(penalty))
        self.multipliers = solution.multipliers * merit.weights
        return Step(d, penalty * cure - cost, c, relaxed)

    def _search(self) -> bool:
        """Try ever shorter steps from one stencil, and return whether one was taken."""
        for attempt in range(_TRIES):
            step = self._model_step(relax_penalty=not attempt)
            merit, noise, length = self.merit, self.lagrangian_noise(), float(np.abs(step.d).max())
            blur = math.hypot(self.floors[0], merit.penalty * self._violation_noise(step))
            drifts = self.noises.random and self._central and step.gain < _UNCONFIRMABLE * blur
            if not (length > 0 and (drifts or step.gain > blur / 10)):
                return False
            before = merit(self.point)
            trial = self._corrected(step, before - 0.7 * step.gain)
            gain = before - merit(trial)
            allowed = 4 * blur if drifts else blur if self.noises.random else 0.0
            if trial is not None and gain > 0.01 * step.gain - allowed:
                if drifts:
                    self._drift(trial, step)
                    return True
                self.point, self.averaged = trial, 0
                if gain + 2 * blur > 0.6 * step.gain:
                    self._radius = min(max(self._radius, 2.5 * length), 10.0)
                elif gain + 2 * blur < 0.1 * step.gain:
                    self._radius = length / 2
                self._central = gain < _SIGNAL * noise or length < 1e-6 or (attempt > 3)
                self._probed &= gain < _SIGNAL * noise
                return length > self._xtol or not self._central_stencil()
            self._radius = length * (0.4 if gain > -3 * step.gain else 0.2)
            if length <= self._xtol:
                return False
        return False

    def _central_stencil(self) -> bool:
        return self._bends is self.slopes.bends

    def _violation_noise(self, step: Step) -> float:
        floors = self.floors[1:]
        near = self._outputs.equal | (np.maximum(step.c, self.point.c) > -2 * _MARGIN * floors)
        return float(np.linalg.norm(near * floors * self.merit.weights))

    def _drift(self, trial: Point, step: Step) -> None:
        """Take a step too small for f to confirm. Each reversal shortens later ones (Kesten)."""
        s = trial.x - self.point.x
        self.averaged += bool(s @ self._B @ self._previous < 0)
        expected = self.point.values + self.slopes.G @ s
        surprise, levels = trial.values - expected, self.noises.levels
        damped = (np.abs(surprise) < 3 * levels) * surprise * self.averaged / (self.averaged + 2)
        self.point, self._previous = Point(trial.x, trial.values - damped), s
        self._radius = max(self._radius, min(2 * float(np.abs(step.d).max()), 1.0), 1e-3)

    def _corrected(self, step: Step, good: float) -> Point | None:
        """Evaluate the step, and bring it back to the constraints by second-order corrections.

        Each costs one evaluation. A long step gets them only if it needs them; a short one until it
        is feasible, so that a run that ends early has a feasible point to give.
        """
        outputs, merit, scale = self._outputs, self.merit, self.scale
        point = best = outputs(self.point.x + step.d * scale)
        length = float(np.abs(step.d).max())
        polishes = not step.relaxed and (length < _NEAR or self._central)
        left = excess(merit.weights * (step.c + merit.margins), outputs.equal) * step.relaxed
        enough = 2 * (self.floors + self.noises.spreads)[1:] + 1e-12 * np.minimum(self._lengths, 1)
        A, held = self.rows(self.point, self.slopes.G).A, outputs.equal | (self.multipliers > 0)
        for _ in range(8 if polishes else 3):
            if point is None or (not polishes and merit(best) <= good):
                break
            rows = self.rows(point, self.slopes.G)
            rows = rows._replace(c=rows.c - left, A=A)
            if (np.abs(excess(rows.c, rows.equal)) <= enough * merit.weights).all():
                break
            e = quadratic.shortest(rows._replace(equal=held))
            e = quadratic.shortest(rows) if e is None else e
            if e is None or not 0 < np.abs(e).max() <= length:
                break
            old, point = point, outputs(point.x + e * scale)
            if point is None:
                break
            ahead = merit(point) < merit(best) + (4 * self.floors[0] if polishes else 0)
            if ahead:
                best = point
            if not ahead or merit.violation(point.c) > 0.7 * merit.violation(old.c):
                break
            A = A + np.outer(merit.weights * (point.c - old.c) - A @ e, e / (e @ e))  # Broyden
        return best

    def _noise_changes(self) -> bool:
        """Measure the noise again, once, and tell whether that calls for other intervals."""
        if self._probed:
            return False
        self._probed, before = True, self.lagrangian_noise()
        direction = unit(self._rng.standard_normal(self.sizes.size))
        self.noises.poll(self.point, 10 ** self._rng.uniform(-3, -1.5) * direction * self.scale)
        if before / 4 <= self.lagrangian_noise() <= 4 * before and not self.noises.random:
            return False
        self._radius = max(self._radius, 0.1)
        return True

    def _review(self) -> None:
        """End a descent that has gained next to nothing over several iterations."""
        self._marks = [*self._marks[-_IDLE:], self.point]
        if len(self._marks) <= _IDLE:
            return
        merit, old, new = self.merit, self._marks[0], self.point
        gain, violation = merit(old) - merit(new), merit.violation(new.c)
        fall = abs(self.start.f - new.f)
        if abs(gain) < max(
            2 * self.lagrangian_noise(),
            1e-10 * min(fall, abs(new.f)),
            0.01 * merit.penalty * violation,
        ):
            self.ended = self.noises.random or not self._noise_changes()
            self._marks = []


_LATE = 0.0
