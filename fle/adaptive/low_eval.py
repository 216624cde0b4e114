"""The adaptive Low-Eval step: a few evaluations that measure the noise, and poll as they do."""

import math
from dataclasses import dataclass

import numpy as np

from fle.adaptive.search import Search
from fle.objective import Vector
from fle.region import unit
from fle.state import State

_FIRST_SPACING = 0.04  # relative to the size of x


@dataclass(frozen=True)
class Probe:
    search: Search

    def __call__(self, state: State) -> bool:
        search, first = self.search, self.search.random is None
        if first:
            search.begin(state)
            again = search.f(state.x) if search.uses("repeats") else state.fx
            search.random = again != state.fx and max(again, state.fx) < math.inf
            state.fx = min(state.fx, again)
        if search.random:
            self._repeat(state)
            return False
        rows = np.diag(search.sizes) if search.frame is None else search.frame.J
        scale = search.scale(state.x)
        direction = unit(state.rng.standard_normal(scale.size) @ rows / scale) * scale
        spacing = _FIRST_SPACING if first else 10 ** state.rng.uniform(-3, -1)
        return self._poll_ray(state, spacing * direction)

    def _repeat(self, state: State) -> None:
        """Fresh values also replace f(x), which was picked for being low."""
        search = self.search
        a, b = search.f(state.x), search.f(state.x)
        if max(a, b) < math.inf:
            state.fx, level = (a + b) / 2, abs(a - b) / math.sqrt(2)
            alike = search.noise / 4 < level < 4 * search.noise
            search.noise = math.hypot(level, search.noise) / math.sqrt(2) if alike else level

    def _poll_ray(self, state: State, step: Vector) -> bool:
        """One-sided, since f is smooth along a ray that starts at a kink."""
        search = self.search
        values = np.array([state.fx, *(search.f(state.x + k * step) for k in range(1, 7))])
        if search.uses("roughness") and np.isfinite(values).all():
            level = _roughness(values, kink_test=search.uses("kink-test"))
            above_rounding = level > 100 * state.f.precision * np.abs(values).max()
            search.noise = level if above_rounding else 0.0
            search.decrease = math.inf if search.frame is None else 0.0
        best = int(values.argmin())
        if success := bool(values[best] < state.fx - 3 * search.noise):
            state.x, state.fx = state.x + best * step, float(values[best])
            if search.frame is not None:
                search.frame.last = None  # the way here is no step for BFGS to learn from
        return success


def _roughness(values: Vector, *, kink_test: bool) -> float:
    """The noise in equally spaced values, from their difference table as in Moré and Wild."""
    third, fourth, fifth = (
        math.sqrt(np.mean(np.diff(values, j) ** 2) / math.comb(2 * j, j)) for j in (3, 4, 5)
    )
    if not fifth > third / 4:  # the differences of a smooth function die away
        return 0.0
    bends = np.diff(values, 2)
    spread = np.sort(np.abs(bends - np.median(bends)))
    if kink_test and spread[-1] > 6 * spread[2]:  # noise bends everywhere, a kink at one place
        return 0.0
    return max(fifth, fourth / 2)
