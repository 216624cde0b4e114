"""What the two kinds of step share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fle.objective import Objective, Vector
from fle.region import Region


@dataclass
class State:
    """What a step of your own reads and changes, in the paper variant of `fle.minimize`.

    A step is a function ``step(state)`` that returns whether it succeeded. Pass it as
    ``full_eval=`` or ``low_eval=``. It evaluates points with `evaluate`, and if it succeeds, it
    sets `x` (to a new array) and `fx`. The solver creates the state; you do not.

    Parameters
    ----------
    x : numpy.ndarray
        The iterate.
    alpha : float
        The step size of the direct search, which a Low-Eval step updates.
    rng : numpy.random.Generator
        The seeded source of random numbers.
    f, region : object
        The counted objective and the feasible set, for the package's own steps.
    fx : float
        The value at `x`.
    nb : int
        A Full-Eval step that fails sets it to the number of Low-Eval steps that may fail before the
        next Full-Eval step.
    noisy, stationary, checked : bool
        Flags for the package's own steps.

    Examples
    --------
    A Low-Eval step that tries both directions along a random coordinate:

    >>> import fle
    >>> import numpy as np
    >>> def coordinate_poll(state):
    ...     step = state.alpha * np.eye(state.x.size)[state.rng.integers(state.x.size)]
    ...     for trial in (state.x + step, state.x - step):
    ...         if (value := state.evaluate(trial)) < state.fx:
    ...             state.x, state.fx, state.alpha = trial, value, 2 * state.alpha
    ...             return True
    ...     state.alpha /= 2
    ...     return False
    >>> result = fle.minimize(lambda x: abs(x).sum(), [1.3, -0.4], low_eval=coordinate_poll, seed=0)
    >>> round(result.fun, 4)
    0.0
    """

    x: Vector
    alpha: float
    rng: np.random.Generator
    f: Objective
    region: Region
    fx: float = math.inf
    nb: int = 0
    noisy: bool = False  # one point has given two values
    stationary: bool = False  # the gradient is below gtol
    checked: bool = False  # a check decides whether that ends the run

    def evaluate(self, x: Vector) -> float:
        """Evaluate the objective, and count the evaluation against the budget.

        When the budget is spent, the call ends the run, so a step need not check the budget.

        Parameters
        ----------
        x : numpy.ndarray, shape (n,)
            The point.

        Returns
        -------
        float
            f(x), or inf if that is not finite. An infeasible point gets inf too, without being
            evaluated or counted.
        """
        x = np.asarray(x, dtype=float)
        return self.f(x) if self.region.contains(x) else math.inf


Step = Callable[[State], bool]
