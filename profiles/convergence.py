"""From traces to costs, by the convergence test (4.4)."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

K = TypeVar("K", bound=Hashable)
Trace = tuple[NDArray[Any], NDArray[np.float64]]


def costs(
    traces: Mapping[K, tuple[ArrayLike, ArrayLike]], f0: float, tau: float, budget: float = math.inf
) -> dict[K, float]:
    """Return the number of evaluations that each solver needed to solve one problem.

    This is the convergence test of Moré and Wild. A solver has solved the problem at its first
    value f with ``f0 - f >= (1 - tau) * (f0 - f_L)``, where f_L is the least finite value that any
    of the solvers reached within the budget. If f_L is not below `f0`, none has solved it.

    Parameters
    ----------
    traces : dict
        For each solver, a pair of arrays: the numbers of its evaluations, counted from 1, and the
        values there. Evaluations that were no improvement may be left out.
    f0 : float
        The value at the starting point.
    tau : float
        The tolerance, between 0 and 1. A smaller one asks for more accuracy.
    budget : float, optional
        Evaluations after this number do not count. By default, all count.

    Returns
    -------
    dict
        For each solver its cost, or inf if it did not solve the problem. This is one row of the
        table that `performance_profile` and `data_profile` take.

    Raises
    ------
    ValueError
        If `tau` is not between 0 and 1.

    Examples
    --------
    >>> import profiles
    >>> traces = {"a": ([1, 5, 9], [10, 0.5, 0]), "b": ([1, 4], [10, 3])}
    >>> profiles.costs(traces, f0=10, tau=0.1)
    {'a': 5.0, 'b': inf}
    """
    return {solver: found[0] for solver, found in costs_at(traces, f0, [tau], budget).items()}


def costs_at(
    traces: Mapping[K, tuple[ArrayLike, ArrayLike]],
    f0: float,
    tolerances: Sequence[float],
    budget: float,
) -> dict[K, list[float]]:
    """Like `costs`, with a cost for each tolerance."""
    for tau in tolerances:
        if not 0 < tau < 1:
            raise ValueError(f"the tolerance tau must lie in (0, 1), not {tau!r}")
    usable, f_L = _usable(traces, budget)
    targets = [target(f0, f_L, tau) if f_L < f0 < math.inf else -math.inf for tau in tolerances]
    passing = {solver: [t[f <= level] for level in targets] for solver, (t, f) in usable.items()}
    return {
        solver: [float(t.min()) if t.size else math.inf for t in found]
        for solver, found in passing.items()
    }


def target(f0: Any, f_L: Any, tau: Any) -> Any:
    """(4.4), arranged so that a large f0 does not round away the differences near f_L."""
    return f_L + (tau * f0 - tau * f_L)


def gaps(traces: Mapping[K, Trace], f0: float, budget: float) -> dict[K, Trace]:
    """The least (f − f_L) / (f0 − f_L) so far; the test holds where that is at most τ."""
    usable, f_L = _usable(traces, budget)
    if not f_L < f0 < math.inf:
        return {solver: (t[:0], f[:0]) for solver, (t, f) in usable.items()}
    return {
        solver: (t, (np.minimum.accumulate(np.minimum(f, f0)) - f_L) / (f0 - f_L))
        for solver, (t, f) in usable.items()
    }


def _usable(
    traces: Mapping[K, tuple[ArrayLike, ArrayLike]], budget: float
) -> tuple[dict[K, Trace], float]:
    """The finite values within the budget, and the least of them."""
    usable = {}
    for solver, (evaluations, values) in traces.items():
        t, f = np.asarray(evaluations), np.asarray(values, dtype=float)
        keep = (t <= budget) & np.isfinite(f)
        usable[solver] = t[keep], f[keep]
    return usable, min((float(f.min()) for _, f in usable.values() if f.size), default=math.inf)
