"""The switch between SQP descents and the Low-Eval steps that look beyond them."""

import math
import sys
from dataclasses import dataclass
from typing import cast

import numpy as np

from fle.adaptive.options import AdaptiveOptions
from fle.adaptive.population import Population
from fle.adaptive.sampler import Sampler
from fle.adaptive.scales import typical_sizes
from fle.checks import number
from fle.constrained.descent import Descent
from fle.constrained.evidence import verdict
from fle.constrained.outputs import Outputs, Point
from fle.constrained.quadratic import excess
from fle.constrained.reading import Linear
from fle.loop import Answer, FullLow
from fle.objective import Vector
from fle.region import Box
from fle.state import State
from fle.status import Status, Stop

LARGEST_N = 1000
_JUMPS = 0.3, 1.0, 3.0  # from the champion to successive new starts, relative to the scale
_SPREADS = 0.1, 0.5, 0.02  # of successive populations
# Descents in a row that gain nothing before the search ends, by what the champion shows.
_PATIENCE = {Status.CONVERGED: 1, Status.INFEASIBLE: 8}
_USUAL_PATIENCE = 4
_EFFORT = 0.6  # of a population, beside one without constraints
_KEPT_BACK = 0.02  # the share of the budget that measures the answer, under random noise
_LEAST_KEPT, _MOST_KEPT = 3, 200
_DOUBT = 4  # noise levels of violation that may be due to noise alone


@dataclass(frozen=True)
class ConstrainedOptions(AdaptiveOptions):
    ctol: float = number(1e-6, above=0)  # the largest violation of a feasible point


class ConstrainedFullLow(FullLow):
    """Full-Eval is an iteration of a descent; Low-Eval finds the start of the next descent.

    The best descent so far is the champion. If it has ended where the first-order conditions hold,
    Low-Eval is a random jump. If not, every other Low-Eval phase is a population on its merit.
    """

    def __init__(
        self, linear: Linear, options: ConstrainedOptions, n: int, *, scaled: bool
    ) -> None:
        if n > LARGEST_N:
            raise ValueError(
                "under constraints variant 'adaptive' solves dense quadratic programs, and takes "
                f"n up to {LARGEST_N}"
            )
        super().__init__(self._descend, self._explore, xtol=0)
        self._linear, self._options, self._scaled = linear, options, scaled
        self._outputs: Outputs | None = None
        self._champion: Descent | None = None
        self._descent: Descent | None = None
        self._population: Population | None = None
        self._verdict: Stop | None = None  # on the champion
        self._jumps = self._populations = self._looks = 0  # the last counts since the last gain
        self._average_until = self._kept_back = self._misses = 0
        self._followed: Point | None = None  # the latest lower point at which a descent began
        self._estimate: Point | None = None  # the champion's latest feasible iterate

    @property
    def outputs(self) -> Outputs:
        assert self._outputs is not None
        return self._outputs

    def start(self, state: State) -> None:
        n, region = state.x.size, state.region
        box = region if isinstance(region, Box) else Box(np.full(n, -np.inf), np.full(n, np.inf))
        self._outputs = outputs = Outputs(state.f, state.x, box, self._linear, self._options.ctol)
        self._hints = (np.ones(n) if self._scaled else typical_sizes(state.x))[outputs.free]
        self._x0 = outputs.project(state.x[outputs.free], self._hints)
        self._begin(state, self._x0, self._hints)
        if region.is_point:
            raise Stop(Status.CONVERGED, "The bounds leave a single point.")

    def iterate(self, state: State) -> None:
        super().iterate(state)
        if self._random and not self._kept_back:
            f = state.f
            wanted = min(max(round(_KEPT_BACK * f.max_evals), _LEAST_KEPT), _MOST_KEPT)
            self._kept_back = min(wanted, f.max_evals - f.nfev)
            f.max_evals -= self._kept_back

    def finish(self, state: State) -> None:
        """Measure the answer anew. The values that led to it are biased."""
        if not self._kept_back or (point := self.best) is None:
            return
        state.f.max_evals += self._kept_back
        count = min(self._kept_back, max(_LEAST_KEPT, state.f.nfev // 10))
        repeats = self.outputs.many(np.array([point.x] * count))
        if rows := [repeat.values for repeat in repeats if repeat is not None]:
            self._estimate = Point(point.x, rows[0] + np.mean(np.array(rows) - rows[0], axis=0))

    @property
    def best(self) -> Point | None:
        """The answer, with its values."""
        if self._outputs is None or (seen := self._outputs.best) is None:
            return None
        if self._estimate is None:
            return seen
        return self._estimate if self._random else min(self._estimate, seen, key=self.outputs.rank)

    def answer(self) -> Answer | None:
        return None if (best := self.best) is None else Answer(self.outputs.whole(best.x), best.f)

    def noise(self) -> float:
        return math.nan if self._champion is None else float(self._champion.noises.levels[0])

    def sure_violation(self, point: Point) -> float:
        """The violation that random noise does not explain, or 0 if that is within `ctol`."""
        spreads = 0.0 if self._champion is None else self._champion.noises.spreads[1:]
        left = np.abs(excess(point.c, self.outputs.equal)) - _DOUBT * spreads
        return violation if (violation := float(left.max(initial=0))) > self._options.ctol else 0.0

    @property
    def _random(self) -> bool:
        return self._champion is not None and self._champion.noises.random

    def _begin(self, state: State, x: Vector, hints: Vector) -> None:
        if (point := self.outputs(x)) is not None:
            xtol = self._options.xtol or 1e-10
            self._descent = Descent(self.outputs, state.rng, point, hints, xtol)
            self._champion = self._champion or self._descent
            state.nb = 0

    def _descend(self, state: State) -> bool:
        """One iteration of a descent. To the loop it fails when the descent has ended."""
        descent, champion = self._descent, self._champion
        if descent is not None and champion is not None:
            descent.step()
            # Above the multipliers, so that no point wins by a violation within ctol.
            self.outputs.price = 10 * max(np.abs(d.multipliers).sum() for d in (descent, champion))
            if descent is not champion and (descent.ended or self._random):
                champion = self._compare(descent, champion)
            if not self.sure_violation(champion.point):
                self._estimate = champion.point
            if not descent.ended or self._goes_on(state, descent, champion):
                return True
        state.nb = sys.maxsize  # until a descent begins
        return False

    def _compare(self, descent: Descent, champion: Descent) -> Descent:
        new, old = descent.point, champion.point
        after, before = self.sure_violation(new), self.sure_violation(old)
        if after or before:
            wins, gains = after < before, after < 0.9 * before
        else:
            gain = self.outputs.rank(old)[1] - self.outputs.rank(new)[1]
            gains = gain > self._negligible(champion)
            wins = gains if self._random else gain > 0
        if wins and (descent.ended or not after):
            self._champion, self._verdict = descent, None
            self._looks = 0 if gains else self._looks
            return descent
        return champion

    def _negligible(self, champion: Descent) -> float:
        f, fall = champion.point.f, abs(champion.point.f - self.outputs.first_f)
        return max(3 * champion.lagrangian_noise(), 1e-7 * min(abs(f), fall), 1e-13 * fall)

    def _goes_on(self, state: State, descent: Descent, champion: Descent) -> bool:
        """After a descent: go on with Full-Eval, or leave it to Low-Eval, or stop."""
        outputs, feasible = self.outputs, not self.sure_violation(champion.point)
        f = champion.point.f
        accuracy = self._options.xtol * min(abs(f), abs(f - outputs.first_f))
        if self._random and feasible and champion.lagrangian_noise() > accuracy:
            # The champion averages, with another start each time that the evaluations have doubled.
            if descent is not champion:
                self._descent, self._average_until = champion, 2 * state.f.nfev
            self._verdict, champion.ended = None, False
            return state.f.nfev < self._average_until

        lower = self._lower_point(champion, feasible)
        if lower is not None and self._looks and lower is not self._followed:
            self._followed = lower
            self._begin(state, lower.x, champion.scale)
            return True
        judged = self._verdict or (
            verdict(outputs, champion) if feasible else Stop(Status.INFEASIBLE)
        )
        patience = _PATIENCE.get(judged.status, _USUAL_PATIENCE)
        if outputs.f_is_zero:  # which may be a plateau
            patience = max(patience, _USUAL_PATIENCE)
        else:
            self._verdict = judged
        if self._options.xtol and self._looks >= patience:
            if lower is not None and judged.status == Status.CONVERGED:
                # The evidence is for the champion, so success may return no other point.
                if not outputs.violation(lower):
                    raise Stop(Status.STALLED)
                outputs.best = champion.point
            raise judged
        self._looks += 1
        wide = self._options.without != "population" and self._looks % 2 == feasible
        if wide and judged.status != Status.CONVERGED:
            radii = _SPREADS[self._populations % len(_SPREADS)] * champion.scale
            self._populations += 1
            merit = cast(Sampler, champion.merit)  # a population calls only `many`
            self._population = Population(
                merit, state.rng, champion.point.x, radii, _EFFORT, patient=False
            )
        return False

    def _lower_point(self, champion: Descent, feasible: bool) -> Point | None:
        """The best point seen, if it is feasible and no descent has ended as low."""
        if self._random or (seen := self.outputs.best) is None:
            return None
        violation, value = self.outputs.rank(seen)
        ceiling = self.outputs.rank(champion.point)[1] - self._negligible(champion)
        return seen if not violation and (not feasible or value < ceiling) else None

    def _explore(self, state: State) -> bool:
        """One generation of the population, or one jump."""
        outputs, champion, population = self.outputs, self._champion, self._population
        if champion is not None and population is not None:
            population.step(rival := champion.merit(champion.point), math.inf)
            if population.ended:
                self._population = None
                self._begin(state, outputs.mirror(population.best_x), champion.scale)
            return population.best_f < rival
        x, scale = (
            (self._x0, self._hints) if champion is None else (champion.point.x, champion.scale)
        )
        length = _JUMPS[self._jumps % len(_JUMPS)]
        self._jumps += 1
        # Where most points fail, those near a good one are the best hope.
        length *= 0.5**self._misses if champion else 1.5 ** (self._misses % 12 - 4)
        x = outputs.mirror(x + length * scale * state.rng.standard_normal(x.size))
        self._begin(state, outputs.project(x, scale), scale)
        self._misses = self._misses + 1 if state.nb else 0
        return not state.nb
