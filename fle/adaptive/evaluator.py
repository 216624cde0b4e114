"""The one gate of the adaptive variant: a point gives the values of all outputs, or a failure."""

import math

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.archive import Archive
from fle.adaptive.domain import Domain
from fle.adaptive.vectors import all_true
from fle.earlier import Earlier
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

    def __init__(
        self, gate: Objective, domain: Domain, ctol: float, archive: Archive | None = None
    ) -> None:
        self.gate, self.domain, self.ctol = gate, domain, ctol
        self.is_equality: Mask = domain.linear.is_equality  # an entry per constraint
        self.prices: Vector | float = 0.0
        self.best: Evaluation | None = None
        self.reserve = 0  # evaluations at the end of the budget that may not be spent yet
        self.f_was_always_zero = True
        self.residual_count = 0  # known after the first success
        self.failed_trials = 0  # single points where f has failed, or was at least `ceiling`
        self.ceiling = math.inf
        self.archive = archive
        self._free_answers = 0, 0  # the count of evaluations, and the known points asked for since
        self._nonlinear_counts: tuple[int, int] | None = None  # known after the first success

    @property
    def constraint_count(self) -> int:
        return self.is_equality.size

    @property
    def measured_count(self) -> int:
        """How many of the outputs come from the caller's functions, and so may be noisy."""
        return 1 + self.is_equality.size - self.domain.linear.b.size

    @property
    def has_residuals(self) -> bool:
        return self.residual_count > 0

    @property
    def may_repeat(self) -> bool:
        """On a grid no point is evaluated twice, unless f is known to be random."""
        return self.archive is None or self.archive.by_point is None

    def allow_repeats(self) -> None:
        self.settled_archive().by_point = None

    def settled_archive(self) -> Archive:
        assert self.archive is not None
        self.archive.settle(self.domain.start if self.best is None else self.best.x)
        return self.archive

    def __call__(self, x: Vector) -> Evaluation:
        x, known = self.domain.snap(x), self.archive and self.archive.by_point
        if known and (values := known.get(x.tobytes())) is not None:
            self._note_free_answer()
            return Evaluation(x, self._widened(values))
        if self.reserve and not self._spare_evaluations():
            raise Stop(Status.BUDGET)
        evaluation = self.adopt(x, self.gate(self.domain.whole(x)), self.gate.latest_outputs)
        self.failed_trials += evaluation.f >= self.ceiling
        return evaluation

    def take_earlier(self, earlier: Earlier) -> None:
        """Step 18. A point outside the bounds or off the grid serves only the models."""
        domain = self.domain
        rows = np.flatnonzero(domain.agrees_with_fixed(earlier.points))
        if not rows.size:
            return
        points = earlier.points[rows][:, domain.indices] + 0.0
        outputs: list[Outputs | None] = [earlier.outputs[i] for i in rows]
        objectives = [f if math.isfinite(f := earlier.outputs[i].f) else math.inf for i in rows]
        table = self._with_constraints(points, objectives, outputs)
        is_allowed = (domain.snap(points) == points).all(axis=1)
        for evaluation in map(Evaluation, points[is_allowed], table[is_allowed]):
            self._remember(evaluation)
        if self.archive is not None:
            self._store(points, table, outputs)

    def adopt(self, x: Vector, f: float, outputs: Outputs | None = None) -> Evaluation:
        """Take the value at x, and with it any other outputs."""
        if outputs is None and not self.is_equality.size:
            evaluation = Evaluation(x, np.array([f]))
        else:
            evaluation = Evaluation(x, self._with_constraints(x[None], [f], [outputs])[0])
        self._remember(evaluation)
        if self.archive is not None:
            self._store(x[None], evaluation.values[None], [outputs])
        return evaluation

    def many(self, points: Vector) -> Vector:
        """Return a row of outputs for each row of `points`. They may be evaluated in parallel."""
        points = self.domain.snap(points)
        if self.archive is None or (known := self.archive.by_point) is None:
            return self._evaluate(points)
        keys = [x.tobytes() for x in points]
        if new := {key: x for key, x in zip(keys, points, strict=True) if key not in known}:
            self._evaluate(np.array(list(new.values())))
        # A point that is not finite was refused, and is in no archive.
        failure = np.array([math.inf])
        return np.array([self._widened(known.get(key, failure)) for key in keys])

    def _evaluate(self, points: Vector) -> Vector:
        if not all_true(np.isfinite(points)):  # the gate refuses such points, but one at a time
            return np.array([self(x).values for x in points])
        affordable = points[: self._spare_evaluations()] if self.reserve else points
        objectives: list[float] = []
        outputs: list[Outputs | None] = []
        try:
            self.gate.collect(self.domain.whole(affordable), objectives, outputs)
        finally:  # the end of the budget, or an exception, must not lose the values so far
            table = self._tabulate(points, objectives, outputs)
        if len(affordable) < len(points):
            raise Stop(Status.BUDGET)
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

    def _note_free_answer(self) -> None:
        """Known points cost nothing, so no budget would end a search of an exhausted grid."""
        nfev, count = self._free_answers
        self._free_answers = self.gate.nfev, count + 1 if nfev == self.gate.nfev else 1
        if count > tuning.MOST_FREE_ANSWERS:
            raise Stop(Status.STALLED, "The search finds no point of the grid that is new to it.")

    def _spare_evaluations(self) -> int:
        """How many evaluations leave the reserve. The gate holds the budget itself."""
        return max(self.gate.max_evals - self.reserve - self.gate.nfev, 0)

    def _widened(self, values: Vector) -> Vector:
        """A failure from before the first success has no entries for the constraints."""
        return values if values[0] < math.inf else np.full(1 + self.constraint_count, np.inf)

    def _store(self, points: Vector, table: Vector, outputs: list[Outputs | None]) -> None:
        assert self.archive is not None
        if not self.residual_count:
            self.archive.add(points, table, None)
            return
        pairs = zip(outputs, table[:, 0].tolist(), strict=True)
        self.archive.add(
            points, table, [o.residuals if o and f < math.inf else None for o, f in pairs]
        )
        if self.archive.is_overfull:
            self.settled_archive()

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
        if self.archive is not None:
            self._store(points[: len(table)], table, outputs)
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
        if outputs.residuals is not None:
            count = outputs.residuals.size
            if self.residual_count not in (0, count):
                raise ValueError(
                    f"fun returned {self.residual_count} residuals at first, and now {count}; it "
                    "must return as many at every point, or NaN where it fails"
                )
            self.residual_count = count
        counts = outputs.inequalities.size, outputs.equalities.size
        if self._nonlinear_counts is None:
            self._nonlinear_counts = counts
            self.is_equality = np.append(np.repeat([False, True], counts), self.is_equality)
        elif counts != self._nonlinear_counts:
            raise ValueError("the constraints must return as many values at every point")
        return values
