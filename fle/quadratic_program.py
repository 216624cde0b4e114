"""Convex quadratic programs, reduced to SciPy's non-negative least squares (Lawson and Hanson).

The Hessian B is given by a factor J of its inverse, B⁻¹ = JᵀJ. With the step d = Jᵀz the objective
is a squared distance in z, so the program asks for the nearest point of a polyhedron.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from fle.objective import Mask, Vector

# Unit rows that differ by less than this count as one. It is above the error of finite
# differences, so that an equality that is given twice does not look like two.
_RANK_TOLERANCE = 1e-7
_INCONSISTENCY = 10 * _RANK_TOLERANCE  # what such rows may miss by, relative to the step
_ACCEPTED_VIOLATION = 1e-5  # of a unit row, relative to the step; more means that nnls failed
_ROUNDING = 1e-14  # relative to the longest vector on the way to the solution
_DAMPING = 1e-9  # makes a step toward feasibility the shortest of those that are equally good
NNLS_ITERATIONS_PER_ROW = 30  # SciPy's default of 3 is too few for degenerate programs
# The squared residual of the non-negative fit is 1 / (1 + (distance / unit)²). Above the first
# limit the unit suits the distance; below the second the polyhedron is empty.
_ACCURATE_RESIDUAL, _VANISHED_RESIDUAL = 1e-4, 1e-22
_CHANGES_OF_UNIT = 3
_ACTIVE_SET_GUESSES = 12  # it seldom needs more, unless it cycles


class Rows(NamedTuple):
    """c + Ad ≤ 0, or = 0 in the rows that are equalities, and lower ≤ d ≤ upper."""

    c: Vector
    A: Vector
    is_equality: Mask
    lower: Vector
    upper: Vector

    def within(self, radius: float) -> "Rows":
        return self._replace(
            lower=np.maximum(self.lower, -radius), upper=np.minimum(self.upper, radius)
        )


class Solution(NamedTuple):
    d: Vector
    multipliers: Vector  # of the rows of A: g + Bd + Aᵀλ is 0 where d is inside the box
    curvature: float  # dᵀBd


def excess(c: Vector, is_equality: Mask) -> Vector:
    """What is left of each constraint that is not met, with its sign."""
    return np.where(is_equality, c, np.maximum(c, 0.0))


def solve(J: Vector, g: Vector, rows: Rows) -> Solution | None:
    """Minimize gᵀd + ½dᵀBd within `rows`. None means that they have no common point."""
    if not all(np.isfinite(part).all() for part in (J, g, rows.c, rows.A)):
        return None
    try:
        return _solve(J, g, rows)
    except np.linalg.LinAlgError:
        return None


def solve_in_box(J: Vector, g: Vector, lower: Vector, upper: Vector) -> Vector | None:
    """The same within bounds alone, and far quicker if many of them are active.

    This is the primal-dual active-set method of Hintermüller, Ito and Kunisch. It may cycle, and
    `solve` then takes over.
    """
    H = J.T @ J
    d = newton = -H @ g
    pushes, held = np.zeros_like(g), np.zeros(g.size, bool)
    for _ in range(_ACTIVE_SET_GUESSES):
        # Where each variable would go if its own bound let go of it.
        released = d - pushes * np.diag(H)
        target = np.clip(released, lower, upper)
        if np.array_equal(target != released, held) and np.array_equal(target[held], d[held]):
            return d
        held, pushes = target != released, np.zeros_like(g)
        try:
            pushes[held] = np.linalg.solve(H[np.ix_(held, held)], (target - newton)[held])
        except np.linalg.LinAlgError:
            break
        d = np.where(held, target, newton + H @ pushes)
    solution = solve(J, g, Rows(np.empty(0), np.empty((0, g.size)), held[:0], lower, upper))
    return None if solution is None else solution.d


def shortest(rows: Rows) -> Vector | None:
    """The shortest step that meets the rows, if there is one."""
    n = rows.lower.size
    solution = solve(np.eye(n), np.zeros(n), rows)
    return None if solution is None else solution.d


def least_violation(rows: Rows, hard: Mask) -> Vector:
    """Minimize the sum of the squared violations, within the box and the `hard` rows."""
    c, A, is_equality, lower, upper = rows
    can_be_violated = c + np.maximum(A * lower, A * upper).sum(axis=1) > 0
    squared, elastic = is_equality & ~hard, ~is_equality & ~hard & can_be_violated
    n, slack_count, kept = lower.size, int(elastic.sum()), elastic | hard
    # Each elastic row gets a slack variable, whose square is in the objective.
    curvatures, axes = np.linalg.eigh(A[squared].T @ A[squared])
    J = np.eye(n + slack_count)
    J[:n, :n] = (axes / np.sqrt(np.maximum(curvatures, 0) + _DAMPING)).T
    unbounded = np.full(slack_count, np.inf)
    with_slacks = Rows(
        c[kept],
        np.hstack([A, -np.eye(c.size)[:, elastic]])[kept],
        is_equality[kept],
        np.append(lower, -unbounded),
        np.append(upper, unbounded),
    )
    solution = solve(J, np.append(c[squared] @ A[squared], np.zeros(slack_count)), with_slacks)
    if solution is None and hard.any():
        return least_violation(rows, np.zeros_like(hard))
    return np.zeros(n) if solution is None else solution.d[:n]


def _solve(J: Vector, g: Vector, rows: Rows) -> Solution | None:
    A, b, is_equality, lengths = _unit_rows(rows)
    flat = _Equalities(J, A[is_equality], b[is_equality])
    # An inequality that the equalities decide is either met already or cannot be.
    movable = ~is_equality & flat.leaves_free(A)
    missed = np.abs(excess(A @ flat.nearest - b, is_equality))[~movable]
    if missed.max(initial=0) > _INCONSISTENCY * np.abs(flat.nearest).max():
        return None

    # The step is flat.nearest + y @ flat.directions, and the objective is ½‖y - newton‖².
    newton = -flat.directions @ g
    d = flat.nearest + newton @ flat.directions
    correction = least_distance(A[movable] @ flat.directions.T, (b - A @ d)[movable])
    if correction is None:
        return None
    multipliers, farthest = np.zeros(b.size), np.abs(d).max()
    y, multipliers[movable] = newton + correction[0], correction[1]
    d = flat.nearest + y @ flat.directions
    if (active := multipliers > 0).any():  # a long way back leaves a rounding error
        d = d + flat.least_change(A[active], (b - A @ d)[active])
    allowed = _ACCEPTED_VIOLATION * np.abs(d).max() + _ROUNDING * farthest
    if not (A @ d - b)[movable].max(initial=0) <= allowed:
        return None
    multipliers[is_equality] = flat.multipliers(g + multipliers @ A)
    return Solution(
        np.clip(d, rows.lower, rows.upper),
        (multipliers / lengths)[: rows.c.size],
        flat.curvature + float(y @ y),
    )


def _unit_rows(rows: Rows) -> tuple[Vector, Vector, Mask, Vector]:
    """The rows and the finite bounds as Ad ≤ b or Ad = b, each divided by its length."""
    has_lower, has_upper = rows.lower > -np.inf, rows.upper < np.inf
    identity = np.eye(rows.lower.size)
    A = np.vstack([rows.A, -identity[has_lower], identity[has_upper]])
    b = np.concatenate([-rows.c, -rows.lower[has_lower], rows.upper[has_upper]])
    lengths = np.sqrt(np.vecdot(A, A))
    lengths[lengths == 0] = 1
    is_equality = np.zeros(b.size, bool)
    is_equality[: rows.c.size] = rows.is_equality
    return A / lengths[:, None], b / lengths, is_equality, lengths


class _Equalities:
    """The steps with Ad = b: `nearest`, which has the least dᵀBd, plus any sum of `directions`.

    The directions are conjugate, and have unit curvature.
    """

    def __init__(self, J: Vector, A: Vector, b: Vector) -> None:
        self.nearest, self.directions, self.curvature = np.zeros(len(J)), J, 0.0
        self._null_space: Vector | None = None
        if not b.size:
            return
        U, sigma, V = np.linalg.svd(A)
        rank = np.count_nonzero(sigma > _RANK_TOLERANCE)
        self._null_space, self._to_basis = V[rank:].T, U[:, :rank] / sigma[:rank]
        Q, R = np.linalg.qr(J @ V[:rank].T, mode="complete")
        self._R, self._normals, self.directions = R[:rank], Q.T[:rank] @ J, Q.T[rank:] @ J
        self._z = np.linalg.solve(self._R.T, b @ self._to_basis)
        self.nearest, self.curvature = self._z @ self._normals, float(self._z @ self._z)

    def leaves_free(self, A: Vector) -> Mask:
        along = A if self._null_space is None else A @ self._null_space
        return np.vecdot(along, along) > _RANK_TOLERANCE**2

    def least_change(self, A: Vector, b: Vector) -> Vector:
        """The shortest change with A @ change = b that keeps the equalities."""
        Z = np.eye(A.shape[1]) if self._null_space is None else self._null_space
        return Z @ np.linalg.lstsq(A @ Z, b, rcond=_RANK_TOLERANCE)[0]

    def multipliers(self, gradient: Vector) -> Vector:
        """Take g plus the terms of the inequalities."""
        if self._null_space is None:
            return np.empty(0)
        return -self._to_basis @ np.linalg.solve(self._R, self._normals @ gradient + self._z)


def least_distance(G: Vector, h: Vector) -> tuple[Vector, Vector] | None:
    """The shortest y with Gy ≤ h, and the multipliers of these rows."""
    lengths = np.sqrt(np.vecdot(G, G))
    G, h = G / lengths[:, None], h / lengths
    if (unit := -h.min(initial=0)) == 0:
        return np.zeros(G.shape[1]), np.zeros(h.size)
    target = np.append(np.zeros(G.shape[1]), 1)
    for _ in range(_CHANGES_OF_UNIT):
        last_row = h / unit
        sizes = np.hypot(1, last_row)
        matrix = -np.vstack([G.T, last_row]) / sizes
        try:
            u = nnls(matrix, target, maxiter=NNLS_ITERATIONS_PER_ROW * h.size)[0]
        except (RuntimeError, ValueError):  # it does not end, or a number has overflowed
            break
        residual = matrix @ u - target
        if (square := float(residual @ residual)) > _ACCURATE_RESIDUAL:
            return unit * residual[:-1] / square, unit * u / sizes / square / lengths
        if square < _VANISHED_RESIDUAL:
            break
        unit /= math.sqrt(square)
    return None
