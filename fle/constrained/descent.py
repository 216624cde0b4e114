"""The Full-Eval step under constraints: SQP in a trust region, from one start to where it ends."""

import math
from typing import NamedTuple

import numpy as np

from fle.constrained import quadratic
from fle.constrained.differences import EPS, Noises, differentiate, measure_sizes
from fle.constrained.hessian import Hessian
from fle.constrained.merit import Merit
from fle.constrained.outputs import Outputs, Point
from fle.constrained.quadratic import excess
from fle.objective import Vector
from fle.region import unit

# Lengths are in units of the scale.
_FIRST_RADIUS, _LARGEST_RADIUS = 1.0, 10.0
_WIDEST_INTERVAL = 0.2
_SHORT_STEP = 0.03  # is corrected until it is feasible
_NORMAL_SHARE = 0.8  # of the trust region, for the step toward feasibility
_SIGNAL = 300  # a gain below this many noise levels calls for central differences
_UNCONFIRMABLE = 3  # noise levels of predicted gain
_MARGIN = 2  # noise levels by which an inequality is kept inside
_TRIES = 6  # steps from one stencil
_PROBES = 3  # for noise, between clear gains
_IDLE = 6  # iterations over which a descent must gain


class Step(NamedTuple):
    d: Vector  # in units of the scale
    gain: float  # in the merit, as the model predicts it
    c: Vector  # the constraints' linear models at d
    relaxed: bool  # they could not all be met in the trust region

    @property
    def length(self) -> float:
        return float(np.abs(self.d).max())


class Descent:
    """It ends when central differences give no step, or the steps gain less than the noise.

    Under random noise its last steps shrink, so that `point` becomes a mean of noisy minimizers.
    """

    def __init__(
        self, outputs: Outputs, rng: np.random.Generator, start: Point, hints: Vector, xtol: float
    ) -> None:
        self._outputs, self._rng, self._xtol = outputs, rng, xtol
        self._start = self.point = start
        self._sizes, self.noises = hints, Noises(outputs, start)
        self._begun = self.ended = False
        self.multipliers = np.zeros(start.c.size)
        self.merit = Merit(outputs, np.ones(start.c.size), np.zeros(start.c.size), 0.0)
        self._radius = _FIRST_RADIUS
        self._central = False  # the kind of the next stencil
        self._hessian: Hessian | None = None
        self._lengths = np.zeros(start.c.size)  # fading maxima of the constraints' gradients
        self._previous = np.zeros(start.x.size)  # the latest step that f could not confirm
        self._reversals = self._probes = 0
        self._marks: list[Point] = []

    @property
    def scale(self) -> Vector:
        return np.maximum(self._sizes, np.abs(self.point.x - self._start.x))

    @property
    def _floors(self) -> Vector:
        """The uncertainty of each output: its noise, or what rounding does to it."""
        values, x = self.point.values, self.point.x
        rounding = EPS * (np.abs(values) + np.abs(self._slopes.G) @ np.abs(x))
        return np.maximum(self.noises.levels, rounding)

    @property
    def _averaging(self) -> float:
        """The factor by which steps are shortened, as in Kesten's rule."""
        return 1 + self._reversals / 2

    def step(self) -> None:
        first, self._begun = not self._begun, True
        if first:
            self._begin()
        else:
            self._differentiate()
        point, central, radius = self.point, self._central, self._radius
        if self._hessian is None:
            self._hessian = Hessian(point.x, point.f, self._slopes, self.scale, self._floors[0])
        else:
            self._hessian.update(point.x, self._slopes, self.multipliers, self.lagrangian_noise())
        self._weigh()
        moved, surprised = self._search(self._hessian, accurate=central and not first)
        if not moved:
            self._radius = max(self._radius, radius / 30 if central else min(radius, 0.1))
            self._central = not first  # the first stencil is wide
            if central or surprised:
                self.ended = not self._noise_changes(last=central) and central
        self._review()

    def importance(self) -> Vector:
        """What an error in each output does to the Lagrangian."""
        reach = np.abs(self._slopes.G[1:]) @ self.scale * min(self._radius, 0.1)
        near = self._outputs.equal | (self.point.c + reach > 0)
        possible = near * self.merit.weights * self.merit.penalty / 10
        return np.append(1.0, np.maximum(np.abs(self.multipliers), possible))

    def lagrangian_noise(self) -> float:
        return math.hypot(*(self.importance() * self._floors).tolist())

    def intervals(self, central: bool) -> Vector:
        """Those that make the error in the Lagrangian's gradient least."""
        scale, noise, importance = self.scale, self.lagrangian_noise(), self.importance()
        curvatures = np.maximum(importance @ np.abs(self._bends), noise / scale**2)
        if central:  # the third derivative is taken for the second over the scale
            h, least, most = np.cbrt(3 * noise * scale / curvatures), 1e-7, 1e-4
        else:
            curvatures = curvatures if self._hessian is None else np.diag(self._hessian.B)
            h, least, most = 2 * np.sqrt(noise / curvatures), 1e-9, 1e-6
        most = _WIDEST_INTERVAL if importance @ self.noises.levels else most
        h = np.clip(np.nan_to_num(h), least * scale, most * scale)
        return np.maximum(h, 1e3 * EPS * np.abs(self.point.x))

    def _begin(self) -> None:
        """Measure the noise and the variables' sizes, which gives the first gradients."""
        outputs, noises = self._outputs, self.noises
        self._start = self.point = point = noises.repeat(self.point)
        self._sizes, self._slopes = measure_sizes(outputs, point, self._sizes, noises.levels)
        self._bends = self._slopes.bends
        self._poll(0.003)
        slope = np.abs(self._slopes.G[0] * self._sizes).max()
        self._central = bool(slope < _SIGNAL * noises.levels[0])

    def _differentiate(self) -> None:
        outputs, point, central = self._outputs, self.point, self._central
        if self.noises.random:
            change = self.noises.repeat(point).values - point.values
            self.point = point = Point(point.x, point.values + change / self._averaging)
        slopes = differentiate(outputs, point, h := self.intervals(central), central)
        # An output that no longer responds at all may have too few digits for the intervals.
        expected = (np.abs(self._slopes.G) * h).max(axis=1) > 30 * self._floors
        if (expected & ~slopes.G.any(axis=1)).any() and self._noise_changes(last=False):
            slopes = differentiate(outputs, point, self.intervals(central), central)
        self._slopes, self._bends = slopes, slopes.bends if central else self._bends

    def _weigh(self) -> None:
        """Weigh each constraint so that its violation is about a distance."""
        lengths = np.linalg.norm(self._slopes.G[1:] * self.scale, axis=1)
        self._lengths = np.maximum(lengths, self._lengths / 2)
        sizes = np.maximum(self._lengths, 1e-3 * np.abs(self.point.c))
        margins = _MARGIN * self._floors[1:] * (~self._outputs.equal & (lengths > 0))
        self.merit = self.merit._replace(
            weights=1 / np.where(sizes > 0, sizes, 1.0), margins=margins / self._averaging**0.25
        )

    def _search(self, hessian: Hessian, accurate: bool) -> tuple[bool, bool]:
        """Try ever shorter steps from one stencil.

        Return whether one was taken, and whether the last was far worse than known noise explains.
        """
        random, surprised = self.noises.random, False
        for attempt in range(_TRIES):
            step = self._model_step(hessian, lower_penalty=not attempt)
            merit, length, blur = self.merit, step.length, self._merit_noise(step)
            drifts = random and self._central and step.gain < _UNCONFIRMABLE * blur
            if not (length > 0 and (drifts or step.gain > blur / 10)):
                break
            before = merit(self.point)
            trial = self._corrected(step, good=before - 0.7 * step.gain)
            gain, allowed = before - merit(trial), 4 * blur if drifts else blur * random
            if trial is not None and gain > 0.01 * step.gain - allowed:
                if drifts:
                    self._drift(trial, step, hessian)
                    return True, False
                faint = gain < _SIGNAL * self.lagrangian_noise()
                self.point, self._reversals, self._probes = trial, 0, self._probes * faint
                if gain + 2 * blur > 0.6 * step.gain:
                    self._radius = min(max(self._radius, 2.5 * length), _LARGEST_RADIUS)
                elif gain + 2 * blur < 0.1 * step.gain:
                    self._radius = length / 2
                self._central = faint or length < 1e-6 or attempt > 3
                return length > self._xtol or not accurate, False
            surprised = step.gain > 1e6 * blur
            self._radius = length * (0.4 if gain > -3 * step.gain else 0.2)
            if length <= self._xtol:
                break
        return False, surprised

    def _model_step(self, hessian: Hessian, lower_penalty: bool) -> Step:
        """Solve the QP, relaxed if need be as by Byrd and Omojokun, and set the penalty."""
        point, scale, merit, G = self.point, self.scale, self.merit, self._slopes.G
        g, B = G[0] * scale, hessian.B * np.outer(scale, scale) * self._averaging
        B = B + 1e-8 * np.abs(g).max() / self._radius * np.eye(g.size)
        rows = merit.rows(point, G, scale).within(self._radius)
        solution = quadratic.solve(B, g, rows)
        relaxed = solution is None
        if solution is None:
            linear = np.arange(rows.c.size) >= self._outputs.measured - 1
            hard = linear & (np.abs(excess(rows.c, rows.equal)) < 1e-10)
            v = quadratic.least_violation(rows.within(_NORMAL_SHARE * self._radius), hard)
            left = excess(rows.c + rows.A @ v, rows.equal)
            solution = quadratic.solve(B, g, rows._replace(c=rows.c - left))
            solution = solution or quadratic.Solution(v, self.multipliers / merit.weights)
        d, multipliers = solution
        c, violation = point.c + G[1:] @ (d * scale), merit.violation(point.c)
        cost, cure = float(g @ d + d @ B @ d / 2), violation - merit.violation(c)
        needed = max(1.5 * float(np.linalg.norm(multipliers)), float(np.linalg.norm(g)))
        if relaxed and cure > 1e-6 * violation:
            needed = max(needed, 2 * cost / cure)
        penalty = max(needed, merit.penalty / (3 if lower_penalty else 1))
        self.merit, self.multipliers = merit._replace(penalty=penalty), multipliers * merit.weights
        return Step(d, penalty * cure - cost, c, relaxed)

    def _merit_noise(self, step: Step) -> float:
        floors, merit = self._floors, self.merit
        near = np.maximum(step.c, self.point.c) > -2 * _MARGIN * floors[1:]
        in_violation = np.linalg.norm((near | self._outputs.equal) * floors[1:] * merit.weights)
        return math.hypot(floors[0], merit.penalty * in_violation)

    def _drift(self, trial: Point, step: Step, hessian: Hessian) -> None:
        """Take a step too small for f to confirm. Reversals show noise, and runs a real slope."""
        s = trial.x - self.point.x
        if not (cosine := hessian.cosine(s, self._previous)) > 0:
            self._reversals += 1
        elif cosine > 0.5:
            hessian.B /= 1 if self._reversals else 2
            self._reversals = self._reversals * 2 // 3
        surprise = trial.values - (self.point.values + self._slopes.G @ s)
        noise = (np.abs(surprise) < 3 * self.noises.levels) * surprise * (1 - 1 / self._averaging)
        self.point, self._previous = Point(trial.x, trial.values - noise), s
        self._radius = max(self._radius, min(2 * step.length, 1.0), 1e-3)

    def _corrected(self, step: Step, good: float) -> Point | None:
        """Evaluate the step, and bring it back to the constraints by second-order corrections.

        Each costs one evaluation. A long step gets them only until its merit is `good`; a short one
        until it is feasible, so that a run that ends early has a feasible point to give.
        """
        outputs, merit, scale, G = self._outputs, self.merit, self.scale, self._slopes.G
        point = best = self._evaluate(self.point.x + step.d * scale)
        polishes = not step.relaxed and (step.length < _SHORT_STEP or self._central)
        left = excess(merit.weights * (step.c + merit.margins), outputs.equal) * step.relaxed
        floors = self._floors
        enough = 2 * (floors + self.noises.spreads)[1:] + 1e-12 * np.minimum(self._lengths, 1)
        A, active = merit.rows(self.point, G, scale).A, outputs.equal | (self.multipliers > 0)
        for _ in range(8 if polishes else 3):
            if point is None or (not polishes and merit(best) <= good):
                break
            rows = merit.rows(point, G, scale)
            rows = rows._replace(c=rows.c - left, A=A)
            if (np.abs(excess(rows.c, rows.equal)) <= enough * merit.weights).all():
                break
            e = quadratic.shortest(rows._replace(equal=active))
            e = quadratic.shortest(rows) if e is None else e
            if e is None or not 0 < np.abs(e).max() <= step.length:
                break
            old, point = point, self._evaluate(point.x + e * scale)
            if point is None or not merit(point) < merit(best) + 4 * floors[0] * polishes:
                break
            best = point
            if merit.violation(point.c) > 0.7 * merit.violation(old.c):
                break
            A = A + np.outer(merit.weights * (point.c - old.c) - A @ e, e / (e @ e))  # Broyden
        return best

    def _evaluate(self, x: Vector) -> Point | None:
        """A step that reaches a bound but for rounding ends on it."""
        outputs, near = self._outputs, 4 * EPS * np.abs(x - self.point.x).clip(EPS * self.scale)
        x = np.where(x - outputs.lower < near, outputs.lower, x)
        return outputs(np.where(outputs.upper - x < near, outputs.upper, x))

    def _poll(self, length: float) -> None:
        direction = unit(self._rng.standard_normal(self._sizes.size))
        self.noises.poll(self.point, length * direction * self.scale)

    def _noise_changes(self, last: bool) -> bool:
        """Measure the noise again, and tell whether that calls for other intervals.

        If it does not, and this probe is the `last`, there is none until the next clear gain.
        """
        if self._probes >= _PROBES:
            return False
        before = self.lagrangian_noise()
        self._poll(10 ** self._rng.uniform(-3, -1.5))
        after, self._probes = self.lagrangian_noise(), self._probes + 1
        if before / 4 <= after <= 4 * before and not self.noises.random:
            self._probes = _PROBES if last else self._probes
            return False
        if after > 1e3 * before:  # all that came from the differences so far is mostly noise
            self._hessian, self.merit = None, self.merit._replace(penalty=0.0)
            self.multipliers = np.zeros_like(self.multipliers)
        self._radius = max(self._radius, 0.1)
        return True

    def _review(self) -> None:
        """End a descent that has gained next to nothing over several iterations."""
        self._marks = [*self._marks[-_IDLE:], self.point]
        if len(self._marks) <= _IDLE:
            return
        merit, old, new = self.merit, self._marks[0], self.point
        negligible = max(
            2 * self.lagrangian_noise(),
            1e-10 * min(abs(self._start.f - new.f), abs(new.f)),
            1e-14 * abs(self._start.f - new.f),
            0.01 * merit.penalty * merit.violation(new.c),
        )
        if not abs(merit(old) - merit(new)) >= negligible:
            self.ended = self.noises.random or not self._noise_changes(last=True)
            self._marks = []
