"""A problem under noise and transforms, with a seed: what a solver meets in one run."""

import hashlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from problems.conditions import Conditions
from problems.more_wild_kernels import psi
from problems.problem import Problem, Vector

Observer = Callable[[Vector, float], float]


class Instance:
    """`fun(x)` is noise-free; `observe(x, fun(x))` is what the solver sees.

    Random draws depend on the problem, the seed and the number of the call alone. `observe` is
    None if the solver sees `fun` itself.
    """

    def __init__(self, problem: Problem, conditions: Conditions, seed: int) -> None:
        self._identity = f"{problem.name} {problem.n} {seed}"
        self._levels = {name: level or 0.0 for name, level in conditions.transforms}
        self._noisy_residuals: Vector | None = None
        self._problem = problem
        self.bounds = problem.bounds and (problem.bounds.lb, problem.bounds.ub)
        self.integrality = problem.integrality
        self.x0 = problem.whole_start(self._start())
        self._to_original = self._change_variables()
        if not self._levels.keys().isdisjoint(("move", "single")):
            self._to_original = self._move_and_round(self._to_original)

        self._scale, self._shift = self._levels.get("scale", 1.0), self._levels.get("shift", 0.0)
        self.fun = problem.fun if self._levels.keys().isdisjoint(_RESHAPING) else self._reshaped
        self._noise = self._observer(conditions.noise.name, conditions.noise.level or 0.0)
        self._failures = _stream(self._rng("fail").random) if "fail" in self._levels else None
        if "outliers" in self._levels:
            self._outliers = _stream(self._rng("outliers").random)
        plain = self._levels.keys().isdisjoint(_DISTORTING)
        self.observe: Observer | None = self._noise if plain else self._distorted

    def residuals(self, x: Vector, observed: float) -> Vector:
        """The residuals of the latest call, scaled so that their squares sum to `observed`."""
        F = self._clean_residuals(x) if self._noisy_residuals is None else self._noisy_residuals
        if self.observe is None:
            return F
        with np.errstate(all="ignore"):
            total = F @ F
            return F * np.sqrt(np.maximum(observed, 0) / total) if total else F

    def _rng(self, purpose: str) -> np.random.Generator:
        digest = hashlib.sha256(f"{self._identity} {purpose}".encode()).digest()
        return np.random.default_rng(int.from_bytes(digest[:16]))

    def _start(self) -> Vector:
        x0 = self._problem.x0.copy()
        if level := self._levels.get("perturb"):
            d = self._rng("perturb").standard_normal(x0.size)
            x0 += level * max(1.0, float(np.linalg.norm(x0))) * d / np.linalg.norm(d)
        return x0 if self.bounds is None else np.clip(x0, *self.bounds)

    def _change_variables(self) -> Callable[[Vector], Vector]:
        """Move x0 and the bounds to the solver's variables, and return the map back."""
        if self._levels.keys().isdisjoint(("rescale", "permute", "rotate")):
            return lambda x: x
        n, original_bounds = self.x0.size, self.bounds
        spread = self._levels.get("rescale", 1.0)
        scales = spread ** self._rng("rescale").uniform(-1, 1, n)
        order = self._rng("permute").permutation(n) if "permute" in self._levels else np.arange(n)
        inverse = np.argsort(order)
        self.x0 = (self.x0 / scales)[order]
        if self.bounds is not None:
            self.bounds = ((self.bounds[0] / scales)[order], (self.bounds[1] / scales)[order])
        Q = None
        if "rotate" in self._levels:
            Q, R = np.linalg.qr(self._rng("rotate").standard_normal((n, n)))
            Q *= np.sign(np.diag(R))  # makes Q uniformly distributed
            self.x0 = Q.T @ self.x0

        def to_original(y: Vector) -> Vector:
            with np.errstate(all="ignore"):
                x: Vector = scales * (y if Q is None else Q @ y)[inverse]
            # Rounding must not push a point on a bound across it.
            return x if original_bounds is None else np.clip(x, *original_bounds)

        return to_original

    def _move_and_round(self, then: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
        """The same for 'move' and 'single', whose map back comes before `then`."""
        n, bounds, single = self.x0.size, self.bounds, "single" in self._levels
        signs = self._rng("move").choice([-1.0, 1.0], n)
        offset = signs * self._levels.get("move", 0.0) / math.sqrt(n)
        self.x0 = self.x0 + offset
        self.bounds = bounds and (bounds[0] + offset, bounds[1] + offset)

        def to_original(y: Vector) -> Vector:
            x = (_single(y) if single else y) - offset
            return then(x if bounds is None else np.clip(x, *bounds))

        return to_original

    def _reshaped(self, x: Vector) -> float:
        return self._scale * self._problem.fun(self._to_original(x)) + self._shift

    def _clean_residuals(self, x: Vector) -> Vector:
        assert self._problem.residuals is not None
        return np.asarray(self._problem.residuals(self._to_original(x.copy())), dtype=float)

    def _observer(self, name: str, eps: float) -> Observer | None:
        if name == "none":
            return None
        rng = self._rng("noise")
        if name == "residual":

            def perturb_residuals(x: Vector, value: float) -> float:
                F = self._clean_residuals(x)
                with np.errstate(all="ignore"):
                    self._noisy_residuals = F = F * (1 + rng.uniform(-eps, eps, F.size))
                    return float(F @ F)

            return perturb_residuals

        how, source = name.split("-")
        if source == "deterministic":
            if how == "additive":
                return lambda x, value: value + eps * psi(x)
            return lambda x, value: value * (1 + eps * psi(x))
        if source == "gaussian":
            draws = _stream(lambda size: rng.normal(0, eps, size))
        else:
            draws = _stream(lambda size: rng.uniform(-eps, eps, size))
        if how == "additive":
            return lambda x, value: value + next(draws)
        return lambda x, value: value * (1 + next(draws))

    def _distorted(self, x: Vector, value: float) -> float:
        if single := "single" in self._levels:
            x = _single(x)
        if self._noise is not None:
            # The noise belongs to f before it is scaled and shifted.
            if self._scale != 1 or self._shift != 0:
                value = self._problem.fun(self._to_original(x))
            value = self._scale * self._noise(x, value) + self._shift
        if (share := self._levels.get("outliers")) and (draw := next(self._outliers)) < share:
            value += (1 + abs(value)) * 10 ** (1 + 2 * draw / share)
        if single:
            value = float(_single(value))
        if digits := self._levels.get("digits"):
            value = float(f"{value:.{int(digits)}g}")
        if self._failures is not None and next(self._failures) < self._levels["fail"]:
            return math.nan
        return value


_RESHAPING = ("rescale", "permute", "rotate", "move", "scale", "shift", "single")
_DISTORTING = ("scale", "shift", "outliers", "single", "digits", "fail")


def _single(values: Vector | float) -> Vector:
    with np.errstate(over="ignore"):
        return np.asarray(values).astype(np.float32).astype(float)


def _stream(draw: Callable[[int], Vector]) -> Iterator[float]:
    while True:
        yield from draw(1024).tolist()


psi(np.zeros(1))  # compile now, so that forked runs inherit the machine code
