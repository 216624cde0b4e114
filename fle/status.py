"""The ways in which a minimization can end."""

from enum import IntEnum


class Status(IntEnum):
    """The `status` of a result."""

    CONVERGED = 0
    BUDGET = 1
    NO_FINITE_VALUE = 2
    DIVERGED = 3
    NOISY = 4
    CALLBACK = 5
    INTERRUPTED = 6
    ITERATIONS = 7
    STALLED = 8
    FLAT = 9
    LIBRARY_FAILED = 10
    RUNNING = 11
    INFEASIBLE = 12

    @property
    def message(self) -> str:
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The solver's stopping test was met.",
    Status.BUDGET: "The budget of evaluations is spent; raise max_evals to go on.",
    Status.NO_FINITE_VALUE: "The objective gave no finite value; check it at x0.",
    Status.DIVERGED: "The iterates or values overflowed; the objective may be unbounded below.",
    Status.NOISY: "The steps vanished, but the objective is noisy, so x may be far from a "
    "minimizer; try variant='adaptive'.",
    Status.CALLBACK: "The callback raised StopIteration.",
    Status.INTERRUPTED: "An exception interrupted the run.",
    Status.ITERATIONS: "The limit on iterations is reached; raise maxiter to go on.",
    Status.STALLED: "The solver ended without evidence that x is a minimizer; try another start.",
    Status.FLAT: "The objective did not respond to some variable; try another start, or x_scale.",
    Status.LIBRARY_FAILED: "The solver's library failed.",
    Status.RUNNING: "The search is not done; ask for more points.",
    Status.INFEASIBLE: "No feasible point was found; the constraints may contradict each other, or "
    "need another start.",
}


class Stop(BaseException):
    """Ends a run from any depth. Not an `Exception`, so that solvers do not swallow it."""

    def __init__(self, status: Status, message: str | None = None) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message or status.message

    def __str__(self) -> str:
        return self.message
