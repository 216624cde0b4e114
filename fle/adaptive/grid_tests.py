"""The tests of a point on a grid. None of them evaluates a point twice."""

import math
from collections.abc import Callable, Iterable
from itertools import combinations, product
from statistics import median_high
from typing import Any

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.domain import Domain
from fle.adaptive.evaluator import Evaluation, Evaluator
from fle.adaptive.noise import roughness
from fle.method import Method
from fle.objective import Objective, Outputs, Vector
from fle.region import Box
from fle.status import Status, Stop

MakeDriver = Callable[[Domain], Method]


def neighbours(domain: Domain, x: Vector, *, pairs: bool) -> Vector:
    """Step 27: the points within the bounds where one discrete variable, or two, differ by 1."""
    axes = np.eye(x.size)[domain.is_discrete]
    if not pairs:
        moves = np.vstack([axes, -axes])
    elif len(axes) <= tuning.LARGEST_MODEL_N:
        signs = np.array(list(product((1, -1), repeat=2)))
        moves = np.array([signs @ pair for pair in combinations(axes, 2)]).reshape(-1, x.size)
    else:
        moves = axes[:0]
    points = x + moves
    return points[(domain.clip(points) == points).all(axis=1)]


def shows_random_noise(evaluator: Evaluator, at: Evaluation, sizes: Vector) -> bool:
    """Step 26: two points whose continuous variables all but agree take the place of a repeat."""
    domain = evaluator.domain
    if domain.is_discrete.all() or evaluator.may_repeat:
        return False
    values = evaluator.settled_archive().values
    usual_changes = np.median(np.abs(values[values[:, 0] < math.inf] - at.values), axis=0)
    inward = np.where(domain.upper - at.x >= at.x - domain.lower, 1, -1) * ~domain.is_discrete
    first, second = evaluator.many(at.x + np.outer([1, 2], tuning.TWIN_DISTANCE * sizes * inward))
    rounding = tuning.ROUNDING_ERRORS * evaluator.gate.precision * np.abs(at.values)
    differences = np.abs(first - second)
    is_noise = differences > tuning.TOLERABLE_NOISE * usual_changes + rounding
    return bool((is_noise & (differences < math.inf)).any())


def may_be_noise(evaluator: Evaluator, at: Evaluation, neighbours_f: Vector) -> bool:
    """Step 28: whether f is so rough on most rays that luck may have made this point the best."""
    domain, gaps = evaluator.domain, np.abs(neighbours_f - at.f)
    if evaluator.may_repeat or not gaps.all():  # random values would not tie
        return False
    rays = [
        at.x + np.outer(np.arange(1, tuning.RAY_POINTS + 1), point - at.x)
        for point in neighbours(domain, at.x, pairs=False)
    ]
    rays = [ray for ray in rays if (domain.clip(ray) == ray).all()][: tuning.GRID_RAYS]
    values = [np.append(at.f, evaluator.many(ray)[:, 0]) for ray in rays]
    levels = [roughness(on_ray) for on_ray in values if on_ray.max() < math.inf]
    return bool(levels) and tuning.GAP_ABOVE_ROUGHNESS * median_high(levels) > gaps.min()


class ContinuousCheck:
    """Step 28: steps 2 to 16 on the continuous variables, while the discrete ones stand still.

    Its evaluations go through the outer evaluator, which counts them and keeps the best.
    """

    def __init__(
        self, evaluator: Evaluator, at: Evaluation, sizes: Vector, make_driver: MakeDriver
    ) -> None:
        self._evaluator, domain = evaluator, evaluator.domain
        box = Box(*np.where(domain.is_discrete, at.x, [domain.lower, domain.upper]))
        inner = Domain(at.x, box, domain.linear, hints=sizes)
        inner.labels = [domain.labels[i] for i in inner.indices]
        self._driver = make_driver(inner)
        self._gate = Objective(self._one, 2**62, mapper=self._many)
        self._gate.precision = evaluator.gate.precision
        self._driver.attach(self._gate)
        self._has_started = False

    @property
    def answer(self) -> Vector:
        return self._driver.answer().x

    def advance(self) -> Stop | None:
        """Do one iteration. After the last one, return the verdict on the continuous variables."""
        try:
            self._driver.iterate() if self._has_started else self._driver.start()
        except Stop as stop:
            if stop.status in (Status.BUDGET, Status.DIVERGED):
                raise
            return self._driver.final_verdict(stop).with_traceback(None)
        self._has_started = True
        return None

    def _one(self, x: Vector) -> Outputs:
        return self._as_outputs(self._evaluator(x).values)

    def _many(self, _: Any, points: Iterable[Vector]) -> list[Outputs]:
        return list(map(self._as_outputs, self._evaluator.many(np.array(list(points)))))

    def _as_outputs(self, values: Vector) -> Outputs:
        measured = values[1 : self._evaluator.measured_count]
        is_equality = self._evaluator.is_equality[: measured.size]
        return Outputs(values.item(0), measured[~is_equality], measured[is_equality])
