"""The one gate of the adaptive variant: a point gives the values of all outputs, or a failure."""

import math

import numpy as np

from fle.adaptive.domain import Domain
from fle.adaptive.vectors import all_true
from fle.objective import Mask, Objective, Outputs, Vector
from fle.quadratic_program import excess
from fle.status import Status, Stop


class Evaluation:
    """A point and its outputs: f, then the nonlinear constraints, then the linear ones.

    If the evaluation has failed, all values are inf. Nothing changes an evaluation once it is made.
    """

    __slots__ = ("f", "values", "x")

    def __init__(self, x: Vector, values: Vector) -> None:
        self.x, self.values, self.f = x, values, values.item(0)

    @property
    def c(self) -> Vector:
        return self.values[1:]

    @property
    def failed(self) -> bool:
        return self.f == math.inf


class Evaluator:
    """Step 1: evaluates points within the bounds and the budget, and remembers the best one.

    The best point is the one with the least violation or, among those within `ctol`, the one with
    the least f + prices · violations. The prices keep a point from winning by its violation.
    """

    def __init__(self, gate: Objective, domain: Domain, ctol: float) -> None:
        self.gate, self.domain, self.ctol = gate, domain, ctol
        self.is_equality: Mask = domain.linear.is_equality  # an entry per constraint
        self.prices: Vector | float = 0.0
        self.best: Evaluation | None = None
        self.reserve = 0  # evaluations at the end of the budget that may not be spent yet
        self.f_was_always_zero = True
        self._nonlinear_counts: tuple[int, int] | None = None  # known after the first success

    @property
    def constraint_count(self) -> int:
        return self.is_equality.size

    @property
    def measured_count(self) -> int:
        """How many of the outputs come from the caller's functions, and so may be noisy."""
        return 1 + self.is_equality.size - self.domain.linear.b.size

    def __call__(self, x: Vector) -> Evaluation:
        x = self.domain.clip(x)
        self._affordable(1, all_or_stop=True)
        return self.adopt(x, self.gate(self.domain.whole(x)))

    def adopt(self, x: Vector, f: float) -> Evaluation:
        """Take the value that the gate has given for x."""
        outputs = self.gate.latest_outputs
        if outputs is None and not self.is_equality.size:
            evaluation = Evaluation(x, np.array([f]))
        else:
            evaluation = Evaluation(x, self._with_constraints(x[None], [f], [outputs])[0])
        self._remember(evaluation)
        return evaluation

    def many(self, points: Vector) -> Vector:
        """Return a row of outputs for each row of `points`. They may be evaluated in parallel."""
        points = self.domain.clip(points)
        if not all_true(np.isfinite(points)):  # the gate refuses such points, but one at a time
            return np.array([self(x).values for x in points])
        affordable = points[: self._affordable(len(points), all_or_stop=False)]
        objectives: list[float] = []
        outputs: list[Outputs | None] = []
        try:
            self.gate.collect(self.domain.whole(affordable), objectives, outputs)
        finally:  # the end of the budget, or an exception, must not lose the values so far
            table = self._tabulate(points, objectives, outputs)
        self._affordable(len(points) - len(affordable), all_or_stop=True)
        return table

    def violations(self, values: Vector) -> Vector:
        """By how much each constraint is missed, for one row of outputs or for several."""
        return np.abs(excess(values[..., 1:], self.is_equality))

    def largest_violation(self, evaluation: Evaluation) -> float:
        return float(self.violations(evaluation.values).max()) if self.is_equality.size else 0.0

    def rank(self, evaluation: Evaluation) -> tuple[float, float]:
        """The violation if it is above `ctol`, and the priced value. Less is better."""
        if not self.is_equality.size:
            return 0.0, evaluation.f
        violations, priced = self._ranks(evaluation.values[None])
        return violations.item(), priced.item()

    def _ranks(self, table: Vector) -> tuple[Vector, Vector]:
        violations = self.violations(table)
        worst = violations.max(axis=1, initial=0)
        priced = np.fmin(table[:, 0] + (self.prices * violations).sum(axis=1), math.inf)
        return np.where(worst > self.ctol, worst, 0.0), priced

    def _affordable(self, count: int, *, all_or_stop: bool) -> int:
        """How many of these evaluations leave the reserve. The gate holds the budget itself."""
        if not self.reserve:
            return count
        left = max(self.gate.max_evals - self.reserve - self.gate.nfev, 0)
        if all_or_stop and left < count:
            raise Stop(Status.BUDGET)
        return min(count, left)

    def _remember(self, evaluation: Evaluation) -> None:
        if evaluation.f == math.inf:
            return
        if evaluation.f:
            self.f_was_always_zero = False
        if self.best is None or self.rank(evaluation) < self.rank(self.best):
            self.best = evaluation

    def _tabulate(
        self, points: Vector, objectives: list[float], outputs: list[Outputs | None]
    ) -> Vector:
        """Make the table of the points that have been evaluated, and remember the best of them."""
        if not objectives:
            return np.empty((0, 1 + self.constraint_count))
        if outputs[-1] is None and not self.is_equality.size:
            table, best = np.array(objectives)[:, None], objectives.index(min(objectives))
        else:
            table = self._with_constraints(points[: len(objectives)], objectives, outputs)
            best = int(np.lexsort(self._ranks(table)[::-1])[0])
        self.f_was_always_zero = self.f_was_always_zero and set(objectives) <= {0.0, math.inf}
        self._remember(Evaluation(points[best].copy(), table[best].copy()))
        return table

    def _with_constraints(
        self, points: Vector, objectives: list[float], outputs: list[Outputs | None]
    ) -> Vector:
        measured = list(map(self._measured_values, objectives, outputs))
        table = np.full((len(points), 1 + self.constraint_count), np.inf)
        count, linear = self.measured_count, self.domain.linear
        for row, values in zip(table, measured, strict=True):
            if values is not None:
                row[:count] = values
        table[:, count:] = points @ linear.A.T - linear.b
        table[~np.isfinite(table).all(axis=1)] = np.inf
        return table

    def _measured_values(self, f: float, outputs: Outputs | None) -> Vector | None:
        """Return f and the nonlinear constraints, or None if one of them is not finite."""
        if f == math.inf:
            return None
        if outputs is None:
            return np.array([f])
        values = np.concatenate([[f], outputs.inequalities, outputs.equalities])
        if not all_true(np.isfinite(values)):
            return None
        counts = outputs.inequalities.size, outputs.equalities.size
        if self._nonlinear_counts is None:
            self._nonlinear_counts = counts
            self.is_equality = np.append(np.repeat([False, True], counts), self.is_equality)
        elif counts != self._nonlinear_counts:
            raise ValueError("the constraints must return as many values at every point")
        return values
