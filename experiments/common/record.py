"""A finished run, as it is stored."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from experiments.common.answers import Answers
from experiments.common.job import FAILED, TRACE_LEVELS, Identity, Job
from experiments.common.logs import Log
from experiments.common.merit import FEASIBLE
from fle.objective import Vector

ROUNDING = 1e-6  # values of f that differ by more than this share do so for another reason
THINNING = 0.01  # the most by which thinning can raise a cost
EXACT_BUDGETS = (10, 25, 50, 100, 200, 500, 1000)  # times n + 1; thinning keeps the best at each


def improving(values: Vector) -> NDArray[np.intp]:
    """The positions of the finite values that are lower than all before them."""
    finite = np.where(np.isfinite(values), values, np.inf)
    return np.flatnonzero(finite < np.minimum.accumulate(np.append(np.inf, finite))[:-1])


@dataclass(frozen=True, eq=False, slots=True)
class Record:
    identity: Identity
    status: str
    message: str = ""
    evals: int = 0
    f0: float = math.nan
    seconds: float = math.nan
    timeout: float | None = None
    backend: str = ""
    solver_version: str = ""
    environment: str = ""
    machine: str = ""
    trace: str = "all"
    evaluation: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    observed: Vector = field(default_factory=lambda: np.empty(0))
    value: Vector = field(default_factory=lambda: np.empty(0))
    # With general constraints, the values above are merits, and these two are not None.
    violation0: float | None = None
    violation: Vector | None = None
    answers: Answers | None = None  # None if they were not recorded
    depends: str | None = None  # what a user's code was seen to use, as JSON; None if not watched
    logs: dict[str, Log] = field(default_factory=dict)
    noisy: bool | None = None  # whether a user's problem gave two values at x0; None if not tried
    runner_revision: int = 0  # see running/corrections.py

    @property
    def returned(self) -> float:
        """The noise-free value of the last answer, or NaN if there is none."""
        return math.nan if self.answers is None else self.answers.last

    @property
    def best(self) -> float:
        """The least noise-free value, or NaN if none was finite."""
        finite = self.value[np.isfinite(self.value)]
        return float(finite.min()) if finite.size else math.nan

    @property
    def best_violation(self) -> float:
        """The violation at the point with the best value."""
        rows = improving(self.value)
        if not rows.size:
            return math.nan
        return 0.0 if self.violation is None else float(self.violation[rows[-1]])

    def _feasible(self, values: Vector) -> Vector:
        assert self.violation is not None
        return np.where(self.violation <= FEASIBLE, values, np.nan)

    @property
    def headline(self) -> str:
        """The message in one line: a traceback ends with its cause, a crash starts with it."""
        lines = self.message.splitlines() or [""]
        return lines[-1] if self.status == "error" else lines[0]

    @property
    def failed(self) -> bool:
        return self.status in FAILED

    def lacks(self, job: Job) -> str | None:
        """Say what running the job again would add, in words that can follow "the runs"."""
        if TRACE_LEVELS.index(self.trace) < TRACE_LEVELS.index(job.trace):
            if self.trace != "thinned":
                return "hold only improvements, not all evaluations"
            if not job.takes_thinned:
                return (
                    f"keep only some improvements, and the trace wanted is {job.trace!r}; "
                    "--trace thinned accepts them"
                )
        if job.needs_answers and self.answers is None:
            return "do not record the returned point"
        if self.status == "timeout" and (job.timeout or math.inf) > (self.timeout or 0):
            return "timed out at a shorter time limit"
        return None

    def thinned(self) -> "Record":
        """Keep only the last improvement in each span of evaluations that is 1% wide."""
        if self.trace == "thinned":
            return self
        spans = np.floor(np.log(self.evaluation) / math.log1p(THINNING))
        exact = np.multiply(EXACT_BUDGETS, self.identity.n + 1)
        spans += np.searchsorted(exact, self.evaluation)
        keep = np.zeros(self.evaluation.size, dtype=bool)
        columns = [self.value, self.observed]
        for values in columns + ([] if self.violation is None else [*map(self._feasible, columns)]):
            rows = improving(values)
            keep[rows[np.diff(spans[rows], append=np.inf) != 0]] = True
        answers = self.answers and self.answers.thinned(exact, THINNING)
        logs = {name: log.thinned(THINNING) for name, log in self.logs.items()}
        return replace(self._where(keep), trace="thinned", answers=answers, logs=logs)

    def exact_at(self, budget: int) -> bool:
        """Whether the trace tells the best value and the answer after that many evaluations."""
        kept = self.trace != "thinned" or budget >= self.evals
        return kept or budget / (self.identity.n + 1) in EXACT_BUDGETS

    def scored(self, value: str, budget: int) -> tuple[NDArray[np.int64], Vector]:
        """The evaluations and the values to which the convergence test is applied."""
        if value == "observed" and np.isnan(self.observed).all() and not math.isnan(self.best):
            raise ValueError(f"the imported runs of {self.identity.solver} hold no observed values")
        if value != "returned":
            values = self.observed if value == "observed" else self.value
            if self.violation is None:
                return self.evaluation, values
            # A run is credited with no more than what it has reached at a feasible point.
            feasible = self._feasible(values)[self.evaluation <= budget]
            floor = feasible[np.isfinite(feasible)].min(initial=math.inf)
            return self.evaluation, np.where(np.isfinite(values), np.maximum(values, floor), np.nan)
        if self.answers is None:
            raise ValueError(
                f"the runs of {self.identity.solver} do not record the returned point, so they "
                "cannot be scored by it. They were imported, or stored by an earlier release; "
                "`fle run --value returned` makes the latter again"
            )
        if not self.exact_at(budget):
            multiples = ", ".join(map(str, EXACT_BUDGETS))
            raise ValueError(
                f"the runs of {self.identity.solver} were stored with --trace thinned, which keeps "
                f"the returned point only for the full budget and for {multiples} times n + 1"
            )
        evaluation, worst = self.answers.until(budget).settled()
        return np.maximum(evaluation, 1), worst

    def shortened(self, budget: int) -> "Record | None":
        """The run as it would have been under a smaller budget, if the trace tells."""
        identity = self.identity._replace(budget=budget)
        if self.evals < budget:
            return replace(self, identity=identity)
        if not self.exact_at(budget):
            return None
        return replace(
            self.until(budget),
            identity=identity,
            status="budget",
            message="",
            evals=budget,
            seconds=self.seconds * budget / self.evals,
        )

    def until(self, evaluation: int) -> "Record":
        answers = self.answers and self.answers.until(evaluation)
        logs = {name: log.where(log.evaluation <= evaluation) for name, log in self.logs.items()}
        return replace(self._where(self.evaluation <= evaluation), answers=answers, logs=logs)

    def _where(self, keep: NDArray[np.bool_]) -> "Record":
        return replace(
            self,
            evaluation=self.evaluation[keep],
            observed=self.observed[keep],
            value=self.value[keep],
            violation=None if self.violation is None else self.violation[keep],
        )
