"""The trust-region subproblem, solved exactly."""

import numpy as np
from scipy.optimize import brentq

from fle.objective import Vector


def trust_region_step(g: Vector, H: Vector, radius: float) -> Vector:
    """Minimize gᵀs + sᵀHs/2 over ‖s‖ <= radius, in the eigenvectors of H. g must not be 0."""
    g_norm = np.linalg.norm(g)
    if np.linalg.norm(H) <= 1e-10:
        return -radius / g_norm * g
    d, V = np.linalg.eigh(H)
    a = V.T @ g
    if d[0] > 0 and np.linalg.norm(a / d) <= radius:
        return -V @ (a / d)

    shifted = d + max(0.0, -d[0])

    def gap(m: float) -> float:
        w = a / (shifted + m)
        return float(1 / np.sqrt(w @ w) - 1 / radius)

    least = 1e-12 * g_norm / radius
    if gap(least) < 0:
        m = brentq(gap, least, 2 * g_norm / radius, xtol=1e-300, rtol=1e-12, maxiter=500)
        return -V @ (a / (shifted + m))
    w = -a / (shifted + least)
    if d[0] < 0:  # the hard case: go along the lowest eigenvector to the boundary
        w[0] = np.copysign(np.sqrt(max(0.0, radius * radius - w[1:] @ w[1:])), -a[0])
    return V @ w
