"""Quadratic models through a changing set of points, in O(p²) per change.

With fewer than p_max points the model has the Hessian of least Frobenius norm; with p_max it is
determined. Either is a square system W, kept with its QR factors. W uses points shifted and scaled
by a base and a length that stay fixed between rebuilds, so that a change of one point is a
low-rank change of W.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lstsq, qr, qr_update
from scipy.linalg.blas import dtrsv

from fle.objective import Vector

_SPARE = 64  # rows and columns of identity around W, into which it grows without a copy


class InterpolationSet:
    _Z: Vector  # the points, shifted and scaled
    _W: Vector
    _Q: Vector
    _R: Vector

    def __init__(self, points: Vector, values: Vector) -> None:
        self.points, self.values = points, values
        self.n = n = points.shape[1]
        self.p_max = (n + 1) * (n + 2) // 2
        self._pairs = np.triu_indices(n, 1)
        self._updates: int | None = None  # since the last rebuild; None: a rebuild is due

    def __len__(self) -> int:
        return len(self.values)

    def distances(self, x: Vector) -> Vector:
        offsets = self.points - x
        return np.sqrt(np.einsum("ij,ij->i", offsets, offsets))

    def add(self, point: Vector, value: float) -> None:
        self.points, self.values = np.vstack([self.points, point]), np.append(self.values, value)
        if self._updates is None or len(self) == self.p_max:
            self._updates = None
            return
        z = (point - self._base) / self._sigma
        self._Z = np.vstack([self._Z, z])
        last = self.n + len(self)
        if last == len(self._W):
            self._W, self._Q, self._R = map(_padded, (self._W, self._Q, self._R))
        w, e = np.zeros((2, len(self._W)))
        w[: last + 1] = np.concatenate([[1], z, (self._Z @ z) ** 2 / 2])
        self._W[last], self._W[:, last], e[last] = w, w, 1
        w[last] = (w[last] - 1) / 2  # the diagonal gets it twice, and held 1
        self._update(e, w)
        self._update(w, e)

    def replace(self, t: int, point: Vector, value: float) -> None:
        """Only for a full set."""
        self.points[t], self.values[t] = point, value
        if self._updates is not None:
            row, e = self._basis(((point - self._base) / self._sigma)[None])[0], np.zeros(len(self))
            e[t], change = 1, row - self._W[t]
            self._W[t] = row
            self._update(e, change)

    def keep(self, which: NDArray[np.bool_]) -> None:
        self.points, self.values = self.points[which], self.values[which]
        self._updates = None

    def model(self, x: Vector, fx: float) -> tuple[Vector, Vector]:
        """Return the gradient and the Hessian at x."""
        reach = self.distances(x).max()
        if not self._current(x, reach):
            self._rebuild(x, reach)
        solution, accurate = self._solve(fx)
        assert self._updates is not None
        # Without the wait, an ill-conditioned set would cost O(p³) at every iteration.
        worn = not accurate and self._updates >= max(10, len(self) / 10)
        if self._updates and (worn or not np.isfinite(solution).all()):
            self._rebuild(x, reach)
            solution, _ = self._solve(fx)
        if len(self) <= self.n or not np.isfinite(solution).all():
            solution = lstsq(self._W, self._right_side(fx), cond=1e-14, check_finite=False)[0]

        n, sigma = self.n, self._sigma
        if len(self) < self.p_max:
            H = (self._Z.T * solution[n + 1 : n + 1 + len(self)]) @ self._Z
        else:
            H = np.diag(solution[n + 1 : 2 * n + 1])
            H[self._pairs] = H[self._pairs[::-1]] = solution[2 * n + 1 :]
        return (solution[1 : n + 1] + H @ (x - self._base) / sigma) / sigma, H / (sigma * sigma)

    def _current(self, x: Vector, reach: float) -> bool:
        return (
            self._updates is not None
            and self._updates < len(self)
            and self._sigma / 10 <= reach <= 10 * self._sigma
            and bool(np.linalg.norm(x - self._base) <= reach)
        )

    def _rebuild(self, x: Vector, reach: float) -> None:
        self._base, self._sigma = x, reach or 1.0
        self._Z = Z = (self.points - x) / self._sigma
        if len(self) == self.p_max:
            self._W = self._basis(Z)
        else:
            X = np.column_stack([np.ones(len(Z)), Z])
            self._W = np.block([[np.zeros((self.n + 1,) * 2), X.T], [X, (Z @ Z.T) ** 2 / 2]])
        Q, R = qr(self._W, check_finite=False)
        # The rotations of an update act on columns of Q and on rows of R.
        self._Q, self._R = np.asfortranarray(Q), np.ascontiguousarray(R)
        self._updates = 0

    def _basis(self, Z: Vector) -> Vector:
        j, k = self._pairs
        return np.column_stack([np.ones(len(Z)), Z, Z * Z / 2, Z[:, j] * Z[:, k]])

    def _update(self, u: Vector, v: Vector) -> None:
        assert self._updates is not None
        self._Q, self._R = qr_update(
            self._Q, self._R, u.copy(), v.copy(), overwrite_qruv=True, check_finite=False
        )
        self._updates += 1

    def _right_side(self, fx: float) -> Vector:
        r = np.zeros(len(self._W))
        first = 0 if len(self) == self.p_max else self.n + 1
        r[first : first + len(self)] = self.values - fx
        return r

    def _solve(self, fx: float) -> tuple[Vector, bool]:
        """Solve with one step of iterative refinement, and say if the residual was small."""

        def apply_inverse(b: Vector) -> Vector:
            return dtrsv(self._R.T, b @ self._Q, lower=True, trans=True)

        r = self._right_side(fx)
        solution = apply_inverse(r)
        solution += apply_inverse(r - self._W @ solution)
        return solution, bool(np.abs(r - self._W @ solution).max() <= 1e-6 * np.abs(r).max())


def _padded(matrix: Vector) -> Vector:
    size = len(matrix)
    padded = np.eye(size + min(_SPARE, size), order="F" if np.isfortran(matrix) else "C")
    padded[:size, :size] = matrix
    return padded
