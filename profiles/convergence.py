"""From traces to costs, by the convergence test (4.4)."""

import math
from collections.abc import Hashable, Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

K = TypeVar("K", bound=Hashable)


def costs(
    traces: Mapping[K, tuple[ArrayLike, ArrayLike]], f0: float, tau: float, budget: float = math.inf
) -> dict[K, float]:
    """Return the evaluations that each solver needs on one problem, or inf if it fails.

    A trace is a pair (evaluation numbers, values). f_L is the least finite value of any solver
    within the budget. If that is not below f0, no solver counts as having solved the problem.
    """
    if not 0 < tau < 1:
        raise ValueError(f"the tolerance tau must lie in (0, 1), not {tau!r}")
    usable = {}
    for solver, (evaluations, values) in traces.items():
        t, f = np.asarray(evaluations), np.asarray(values, dtype=float)
        keep = (t <= budget) & np.isfinite(f)
        usable[solver] = t[keep], f[keep]
    f_L = min((f.min(initial=math.inf) for _, f in usable.values()), default=math.inf)
    if not f_L < f0 < math.inf:
        return dict.fromkeys(traces, math.inf)
    # (4.4), arranged so that a large f0 does not round away the differences near f_L
    target = f_L + (tau * f0 - tau * f_L)
    return {
        solver: float(t[f <= target].min()) if (f <= target).any() else math.inf
        for solver, (t, f) in usable.items()
    }
