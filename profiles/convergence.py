"""From traces to costs, by the convergence test (4.4)."""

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
    """Return the evaluations that each solver needs on one problem, or inf if it fails.

    A trace is a pair (evaluation numbers, values). f_L is the least finite value of any solver
    within the budget. If that is not below f0, no solver counts as having solved the problem.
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
