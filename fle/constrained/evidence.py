"""What the end of a descent under constraints shows."""

import numpy as np

from fle.constrained import quadratic
from fle.constrained.descent import Descent
from fle.constrained.differences import differentiate
from fle.constrained.outputs import Outputs
from fle.status import Status, Stop

_REACH = 1e-2  # of the stencil that measures the curvatures, relative to the scale
_STATIONARY = 1e-4  # the longest Newton step that may be left, relative to the scale
_ROUGH = 1e-4  # the most noise in the Lagrangian, relative to its change over the scale


def verdict(outputs: Outputs, descent: Descent) -> Stop:
    """Test the first-order conditions at a feasible point, on new stencils.

    The quasi-Newton matrix has no say, since one that has grown too large hides any slope.
    """
    point, scale, importance = descent.point, descent.scale, descent.importance()
    if outputs.f_is_zero:  # as it is by custom when only a feasible point is wanted
        return Stop(Status.CONVERGED, "x is feasible, and the objective was 0 at every point.")
    narrow = differentiate(outputs, point, descent.intervals(central=True), central=True)
    wide = differentiate(outputs, point, _REACH * scale, central=True)
    if not (wide.G[0].any() or wide.bends[0].any()):
        return Stop(Status.FLAT, "x is feasible, but the objective is constant around it.")

    reliefs = importance @ (np.abs(narrow.G) * scale + np.abs(wide.bends) * scale**2)
    noise = descent.lagrangian_noise()
    if not noise <= _ROUGH * reliefs.max():
        return Stop(
            Status.NOISY,
            "No decrease is left above the roughness of the objective and the constraints, but "
            "that is large; give more digits or a finer model, or use xtol=0 to search on.",
        )
    if np.isfinite(narrow.gains).all():
        # A slope within the error of the differences is no evidence against x.
        curvatures = reliefs + 3 * noise * narrow.gains * scale / _STATIONARY
        curvatures = np.maximum(curvatures, 1e-12 * curvatures.max())
        rows = descent.merit.rows(point, narrow.G, scale)
        rows = rows._replace(c=rows.c - quadratic.excess(rows.c, rows.equal))
        newton = quadratic.solve(np.diag(curvatures), narrow.G[0] * scale, rows)
        if newton is not None and np.abs(newton.d).max() <= _STATIONARY:
            return Stop(Status.CONVERGED, "x is feasible and meets the first-order conditions.")
    return Stop(
        Status.STALLED,
        "x is feasible and no step gave a decrease, but the first-order conditions do not hold: x "
        "may lie on a kink, or beside points where the evaluation fails.",
    )
