"""Convex quadratic programs, reduced to SciPy's non-negative least squares (Lawson and Hanson)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from fle.objective import Vector

Mask = NDArray[np.bool_]

_RANK = 1e-7  # above the error of differences, so that a repeated equality counts once
_CONDITION = 1e-13
_DAMPING = 1e-9  # of a step toward feasibility, so that it is the shortest of the best


class Rows(NamedTuple):
    """c + Ad ≤ 0, or = 0 where `equal`, and lower ≤ d ≤ upper. The box holds 0."""

    c: Vector
    A: Vector
    equal: Mask
    lower: Vector
    upper: Vector

    def within(self, radius: float) -> "Rows":
        return self._replace(
            lower=np.maximum(self.lower, -radius), upper=np.minimum(self.upper, radius)
        )


class Solution(NamedTuple):
    d: Vector
    multipliers: Vector  # of the rows of A: g + Bd + Aᵀλ is 0 where d is inside the box


def excess(c: Vector, equal: Mask) -> Vector:
    """What is left of each constraint that is not met, with its sign."""
    return np.where(equal, c, np.maximum(c, 0.0))


def solve(B: Vector, g: Vector, rows: Rows) -> Solution | None:
    """Minimize gᵀd + ½dᵀBd within `rows`. None means that they have no common point."""
    if not all(np.isfinite(part).all() for part in (B, g, rows.c, rows.A)):
        return None
    try:
        return _solve(B, g, rows)
    except (np.linalg.LinAlgError, RuntimeError, ValueError):  # overflow, or nnls does not end
        return None


def shortest(rows: Rows) -> Vector | None:
    n = rows.lower.size
    solution = solve(np.eye(n), np.zeros(n), rows)
    return None if solution is None else solution.d


def least_violation(rows: Rows, hard: Mask) -> Vector:
    """Minimize the sum of the squared violations, within the box and the `hard` rows."""
    c, A, equal, lower, upper = rows
    reach = np.maximum(A * lower, A * upper).sum(axis=1)
    squared, elastic = equal & ~hard, ~equal & ~hard & (c + reach > 0)
    n, k, kept = lower.size, int(elastic.sum()), elastic | hard
    B = np.eye(n + k)
    B[:n, :n] = A[squared].T @ A[squared] + _DAMPING * np.eye(n)
    slacks, free = -np.eye(c.size)[:, elastic], np.full(k, np.inf)
    wider = Rows(
        c[kept],
        np.hstack([A, slacks])[kept],
        equal[kept],
        np.append(lower, -free),
        np.append(upper, free),
    )
    solution = solve(B, np.append(c[squared] @ A[squared], np.zeros(k)), wider)
    if solution is None and hard.any():
        return least_violation(rows, np.zeros_like(hard))
    return np.zeros(n) if solution is None else solution.d[:n]


def _solve(B: Vector, g: Vector, rows: Rows) -> Solution | None:
    n, m = g.size, rows.c.size
    A = np.vstack([rows.A, -np.eye(n), np.eye(n)])
    lengths = np.linalg.norm(A, axis=1)
    lengths[lengths == 0] = 1
    A, b = A / lengths[:, None], np.concatenate([-rows.c, -rows.lower, rows.upper]) / lengths
    equal = np.append(rows.equal, np.zeros(2 * n, bool))

    d, Z, inverse = np.zeros(n), np.eye(n), np.zeros((n, 0))
    if equal.any():
        U, sigma, V = np.linalg.svd(A[equal])
        rank = np.count_nonzero(sigma > _RANK)
        inverse, Z = V[:rank].T / sigma[:rank] @ U[:, :rank].T, V[rank:].T
        d = inverse @ b[equal]
        if np.abs(A[equal] @ d - b[equal]).max() > 10 * _RANK * np.abs(d).max() + 1e-15:
            return None

    # With d + Ty for d, the objective is ½‖y‖².
    curvatures, axes = np.linalg.eigh(Z.T @ B @ Z)
    T = Z @ axes / np.sqrt(np.maximum(curvatures, _CONDITION * np.abs(B).max()))
    movable = ~equal & (b < np.inf) & (np.linalg.norm(A @ Z, axis=1) > _RANK)
    if ((A @ d - b)[~equal & ~movable] > 10 * _RANK * np.abs(d).max() + 1e-15).any():
        return None
    d = d - T @ ((g + B @ d) @ T)
    multipliers, G = np.zeros(b.size), A[movable] @ T
    if (nearest := _least_distance(G, (b - A @ d)[movable])) is None:
        return None
    far, d, multipliers[movable] = np.abs(d).max(), d + T @ nearest.d, nearest.multipliers
    if (active := multipliers > 0).any():  # a long way back leaves a rounding error
        d = d + Z @ np.linalg.lstsq(A[active] @ Z, (b - A @ d)[active], rcond=_RANK)[0]
    if not (A @ d - b)[movable].max(initial=0) <= 1e-5 * np.abs(d).max() + 1e-14 * far:
        return None
    multipliers[equal] = -(g + B @ d + multipliers @ A) @ inverse
    return Solution(np.clip(d, rows.lower, rows.upper), (multipliers / lengths)[:m])


def _least_distance(G: Vector, h: Vector) -> Solution | None:
    """The shortest y with Gy ≤ h."""
    lengths = np.linalg.norm(G, axis=1)
    G, h = G / lengths[:, None], h / lengths
    if (unit := -h.min(initial=0)) == 0:
        return Solution(np.zeros(G.shape[1]), np.zeros(h.size))
    target = np.append(np.zeros(G.shape[1]), 1)
    for _ in range(3):  # the answer is accurate if `unit` is near its length
        matrix = -np.vstack([G.T, h / unit])
        sizes = np.linalg.norm(matrix, axis=0)
        u = nnls(matrix / sizes, target, maxiter=30 * h.size)[0] / sizes
        residual = matrix @ u - target
        if (square := float(residual @ residual)) > 1e-4:
            return Solution(unit * residual[:-1] / square, unit * u / square / lengths)
        if square < 1e-22:
            break
        unit /= math.sqrt(square)
    return None
