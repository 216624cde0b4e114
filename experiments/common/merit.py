"""One number for a point of a constrained problem: OptiProfiler's merit function."""

import math

FEASIBLE = 1e-6  # the largest violation of a point that can solve a problem

_PENALTY = 1e5


def merit(f: float, violation: float, violation0: float) -> float:
    """f if the point is feasible, a penalty if it is near that, and infinity if it is far."""
    scale = violation0 if math.isfinite(violation0) else 0.0
    negligible = min(0.01, 1e-10 * max(1.0, scale))
    if violation <= negligible:
        return f
    return f + _PENALTY * (violation - negligible) if violation <= max(0.1, 2 * scale) else math.inf
