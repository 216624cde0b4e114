"""The switch between the two adaptive steps."""

import math
import sys

import numpy as np

from fle.adaptive.descent import Descent, Start
from fle.adaptive.population import Population
from fle.adaptive.sampler import Sampler
from fle.adaptive.scales import DOUBTFUL, typical_sizes
from fle.adaptive.stopping import Progress, verdict
from fle.adaptive.views import unconstrained
from fle.loop import Answer
from fle.objective import Vector
from fle.region import Box
from fle.state import State

_ROUGH = 1e-6  # descents stop at this relative accuracy until the populations have had their turn
_RADII = 0.6, 1.8, 0.18  # of successive populations, relative to the reach of each variable
_KICK = 1e-3  # relative to the scale
_GROWTH = 1.4  # of the effort, from one population to the next
_CRAWL = 100  # times n + 1 evaluations that gain less than xtol of the fall end a descent


class Search:
    """Descents with populations between them or, unless `wide`, descents alone.

    The first descent is the champion. Each later one starts where a population ends, or anew at the
    champion's point, and takes its place if it gets lower.
    """

    _sampler: Sampler
    _descent: Descent
    _champion: Descent
    _population: Population

    def __init__(
        self,
        xtol: float,
        *,
        scaled: bool = False,
        wide: bool = True,
        progress: Progress | None = None,
    ) -> None:
        self._stops, self._xtol = xtol > 0, xtol or 1e-12
        self._scaled, self._wide, self._progress = scaled, wide, progress or Progress()
        self._begun = self._refolded = False
        self._restart: Descent | None = None  # the latest one from the champion's point
        self._confirmations = 0  # such descents that ran to full accuracy, and gained nothing
        self._rugged = False  # two descents have ended at different minimizers
        self._rounds = self._looks = 0  # populations: all, and those since the last gain
        self._population_leads = False
        self._average_until = 0
        self._mark = 0, math.inf  # when to look for a crawl, and the value to compare with

    @property
    def random(self) -> bool:
        return self._begun and self._sampler.random

    @property
    def noise(self) -> float:
        return self._champion.noise if self._begun else math.nan

    @property
    def noisy(self) -> bool:
        """Whether there is random noise, and enough of it to limit the accuracy."""
        if not self.random or (self._stops and self._champion.still):
            return False
        return self.noise > self._xtol * min(self._fall, abs(self._champion.best_f))

    @property
    def misled(self) -> bool:
        """Whether the least value seen was not there when its point was evaluated again."""
        return self._begun and self._sampler.refuted <= self._sampler.f.gate.best_f < math.inf

    @property
    def _fall(self) -> float:
        return self._progress.fall(self._champion.best_f)

    def answer(self) -> Answer | None:
        if not self._begun:
            return None
        sampler, champion = self._sampler, self._champion
        if self._population_leads:
            return Answer(sampler.f.point(self._population.mean), self._population.level)
        if sampler.random or self.misled:
            return Answer(sampler.f.point(champion.best_x), champion.best_f)
        return None

    def full_eval(self, state: State) -> bool:
        """One iteration of a descent. To the loop it fails when a population is due."""
        if not self._begun:
            hints = np.ones(state.x.size) if self._scaled else typical_sizes(state.x)
            self._begin(state, state.x, state.fx, hints)
        descent, champion = self._descent, self._champion
        descent.step()
        self._progress.note(descent.start.fx)
        self._progress.note(descent.best_f)
        if not self._refolded and self._refold(state):
            return True
        crawls = self._crawls(state)
        if descent is champion:
            if not (descent.ended or crawls) or (self.noisy and state.f.nfev < self._average_until):
                return True
        elif self.random and descent.best_f < champion.best_f - 4 * max(self.noise, descent.noise):
            self._champion, self._confirmations, self._looks = descent, 0, 0
            return True
        elif (
            descent.ended
            or crawls
            or (descent is not self._restart and descent.cannot_reach(champion.best_f))
        ):
            self._compare(descent, champion, crawls)
        else:
            return True
        return self._after_noisy_descent(state) if self.noisy else self._after_descent(state)

    def low_eval(self, state: State) -> bool:
        """One generation of the population. The last one starts a descent."""
        population, champion = self._population, self._champion
        height = 3 ** min(self._rounds, 20) * max(self._fall, 10 * champion.noise)
        population.step(champion.best_f, champion.best_f + (height or math.inf))
        self._population_leads = self.random and population.level < self._bar(2)
        if population.ended:
            state.nb = 0
            self._looks += 1
            spread = population.spread
            hints = np.clip(champion.scale, spread, 10 * spread)
            if self.random and population.level < math.inf:
                self._descend(state, population.mean, population.level, hints, _ROUGH, averaged=4)
            else:
                self._descend(state, population.best_x, population.best_f, hints, _ROUGH)
            if self._population_leads:
                self._champion, self._population_leads = self._descent, False
                self._average_until = 2 * state.f.nfev
        return population.best_f < champion.best_f

    def _bar(self, levels: float) -> float:
        """What a noisy challenger must beat. A long average is not given up for a lucky draw."""
        return self._champion.best_f - (levels * self.noise if self._rounds > 1 else 0)

    def _begin(self, state: State, x: Vector, fx: float, hints: Vector) -> None:
        view = unconstrained(state.f, x, state.region, hints)
        if not np.array_equal(view.point(view.start), x):
            fx = view(view.start)
        self._sampler, self._begun = Sampler(view), True
        start = Start(view.start, fx, view.sizes, self._progress.fall(fx))
        ftol = _ROUGH if self._wide else 0.0
        self._descent = self._champion = Descent(self._sampler, state.rng, start, self._xtol, ftol)

    def _refold(self, state: State) -> bool:
        """Begin again if the bounds were folded at scales far from those measured since."""
        self._refolded, view, descent = True, self._sampler.f, self._descent
        self._sizes, ratios = descent.sizes, descent.sizes / view.sizes
        if not isinstance(state.region, Box) or 1 / 30 < ratios.min() <= ratios.max() < 30:
            return False
        hints = np.ones(state.x.size)
        hints[view.indices] = descent.sizes
        self._begin(state, view.point(descent.x), descent.fx, hints)
        return True

    def _descend(
        self, state: State, x: Vector, fx: float, hints: Vector, ftol: float, averaged: int = 0
    ) -> None:
        start = Start(x, fx, hints, self._fall, self.noise if self.random else 0.0, averaged)
        self._descent = Descent(self._sampler, state.rng, start, self._xtol, ftol)

    def _crawls(self, state: State) -> bool:
        descent, (due, before) = self._descent, self._mark
        if descent.iterations > 1 and state.f.nfev < due:
            return False
        value = descent.best_f
        self._mark = state.f.nfev + _CRAWL * (state.x.size + 1), value
        slow = min(self._xtol * self._progress.sure_fall(value), abs(value))
        return descent.iterations > 1 and before - value < slow and not self.random

    def _negligible(self, descent: Descent) -> float:
        value, tolerance = descent.best_f, max(self._xtol, 1e-10)
        return max(
            3 * descent.noise,
            4 * self._sampler.rounding(value),
            tolerance * min(abs(value), self._fall),
            1e-14 * self._progress.sure_fall(value),
        )

    def _compare(self, descent: Descent, champion: Descent, crawls: bool) -> None:
        if self.noisy:
            if descent.averaged and descent.best_f < self._bar(1):
                self._champion = descent
            return
        gain, restarted = champion.best_f - descent.best_f, descent is self._restart
        distance = np.abs((descent.best_x - champion.best_x) / descent.scale).max()
        negligible = min(self._negligible(descent), self._negligible(champion))
        gained = gain > negligible and distance > 100 * self._xtol and not (crawls and restarted)
        if gained or champion.best_f == math.inf:
            self._confirmations = 0
            polish = 10 * _ROUGH * min(abs(champion.best_f) + _ROUGH * self._fall, self._fall)
            if not gain <= polish:
                self._looks = 0
        elif restarted:
            self._confirmations += not descent.ftol
        self._rugged |= descent.smooth and distance > 0.01 and abs(gain) > 1e-4 * self._fall
        if gain > 0 or (restarted and (gain == 0 or champion.best_f == self._sampler.refuted)):
            self._champion = descent

    def _after_noisy_descent(self, state: State) -> bool:
        """The champion averages, with a population each time that the evaluations have doubled."""
        champion = self._champion
        if self._restart is None and not champion.swamped:  # its frame may have collapsed
            self._descend(state, champion.best_x, champion.best_f, champion.scale, _ROUGH, 2)
            self._restart = self._descent
            return True
        if self._wide and (self._descent is champion or not self._rounds):
            return self._look_wide(state)
        self._descent, self._average_until = champion, 2 * state.f.nfev
        return True

    def _after_descent(self, state: State) -> bool:
        """Start another descent, or a population, or stop."""
        champion, sampler = self._champion, self._sampler
        plain = champion.smooth and not self._rugged
        looked = not self._wide or self._looks >= (1 if plain else 3)
        confirmed = self._confirmations >= (1 if self._wide or champion.smooth else 3)
        stalled = not (champion.smooth or champion.swamped or self._descent is self._restart)
        if champion.best_f < math.inf and not confirmed and (looked or stalled):
            ftol = 0.0 if looked else _ROUGH
            x, fx = champion.best_x, champion.best_f
            if not (champion.smooth or champion.noise or champion.jumps):
                # On a kink every difference points uphill, so come at it from outside.
                x = x + _KICK * champion.scale * state.rng.standard_normal(x.size)
                fx = sampler.f(x)
            self._descend(state, x, fx, champion.scale, ftol)
            self._restart = self._descent
            return True
        overlooked = champion.best_f - sampler.least > self._negligible(champion)
        if looked and overlooked and not self.random:  # a lower point that no descent has tried
            self._descend(state, sampler.least_at, sampler.least, champion.scale, 0.0)
            sampler.least = math.inf
            return True
        if not self._wide or (self._stops and looked and confirmed):
            raise verdict(champion, self._restart or champion, sampler.f, self._fall)
        return self._look_wide(state)

    def _look_wide(self, state: State) -> bool:
        champion, view = self._champion, self._sampler.f
        travel = np.abs(champion.best_x - view.start)
        # Variables often share their unit, and one that starts near zero does not show it.
        common = view.sizes if self._scaled else max(view.sizes.max(), travel.max())
        if view.sizes.max() < min(DOUBTFUL, self._sizes.max() / 1e3):  # x0 was as good as zero
            common = np.maximum(common, min(1.0, self._sizes.max()))
        reach = np.minimum(np.maximum(travel, np.minimum(common, 10 * self._sizes)), view.widths)
        # A swamped descent has taken wide differences already.
        radius = _RADII[self._rounds % len(_RADII)] / (2 if champion.swamped else 1)
        self._population = Population(
            self._sampler,
            state.rng,
            champion.best_x,
            radius * reach,
            _GROWTH ** min(self._rounds, 10),
            patient=champion.swamped,
        )
        self._rounds += 1
        state.nb = sys.maxsize  # until the population ends
        return False
