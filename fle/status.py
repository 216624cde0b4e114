"""The ways in which a minimization can end."""

from enum import IntEnum


class Status(IntEnum):
    """Why a minimization ended: the ``status`` of its result.

    Only ``CONVERGED`` is a success. The result's ``message`` gives the details, and the manual's
    page "Act on a status" says what to do about each.

    Attributes
    ----------
    CONVERGED
        0. The solver's stopping test was met. In `fle.minimize`, a new descent from ``x`` found no
        further decrease.
    BUDGET
        1. All ``max_evals`` evaluations are spent.
    NO_FINITE_VALUE
        2. Every evaluation failed.
    DIVERGED
        3. The points ran off toward infinity, or the values overflowed.
    NOISY
        4. Noise in the objective prevents further progress, or hides whether ``x`` is a minimizer.
    CALLBACK
        5. The callback raised ``StopIteration``.
    INTERRUPTED
        6. An exception or Ctrl-C ended the run. The exception has the result as ``fle_result``.
    ITERATIONS
        7. The limit ``maxiter`` is reached.
    STALLED
        8. The solver can make no progress, but has no evidence that ``x`` is a minimizer.
    FLAT
        9. The objective did not change with some of the variables.
    LIBRARY_FAILED
        10. In `solvers.solve`, the solver's library failed.
    RUNNING
        11. An `AskTell` search is not done yet.
    INFEASIBLE
        12. No point met the constraints.

    Examples
    --------
    >>> import fle
    >>> from scipy.optimize import rosen
    >>> result = fle.minimize(rosen, [-1.2, 1.0], max_evals=10)
    >>> result.status == fle.Status.BUDGET, result.status.name
    (True, 'BUDGET')
    """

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
        """A sentence that explains this status."""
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
