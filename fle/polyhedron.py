"""A feasible set with general linear constraints."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from fle.objective import Objective, Vector
from fle.region import Box, Constrained, Projector, random_half

_FEASIBLE = 1e-11  # relative; far below the difference step, so that probes respect it
_ACTIVE = 1e-9
_RANK = 1e-10


class Polyhedron(Constrained):
    """lower <= Ax <= upper, to rounding, within a box that is kept exactly.

    Points are `origin + Zt`, where the columns of Z span the null space of the equalities. Each
    inequality is a row of `Gx >= k`, with a unit normal in the range of Z.
    """

    is_box = False

    def __init__(self, A: Vector, lower: Vector, upper: Vector, box: Box) -> None:
        self._box, self._given = box, (A, lower, upper)
        n = A.shape[1]
        A = np.vstack([A, np.eye(n)])
        lower, upper = np.append(lower, box.lower), np.append(upper, box.upper)
        lengths = np.linalg.norm(A, axis=1)
        lengths[lengths == 0] = 1
        A, lower, upper = A / lengths[:, None], lower / lengths, upper / lengths
        self._rows = A, lower, upper

        equal = lower == upper
        self._Z = null_space(A[equal], rcond=_RANK) if equal.any() else np.eye(n)
        self._origin = np.linalg.lstsq(A[equal], lower[equal], rcond=_RANK)[0]
        self.is_point = self._Z.shape[1] == 0

        normals = np.vstack([A[~equal], -A[~equal]])
        k = np.append(lower[~equal], -upper[~equal]) - normals @ self._origin
        G = normals @ self._Z @ self._Z.T
        lengths = np.linalg.norm(G, axis=1)
        binding = np.isfinite(k) & (lengths > _RANK)
        self._G, self._k = G[binding] / lengths[binding, None], k[binding] / lengths[binding]

    def contains(self, x: Vector) -> bool:
        A, lower, upper = self._rows
        values, tolerance = A @ x, _FEASIBLE * (1 + np.abs(x).max())
        inside = (values >= lower - tolerance) & (values <= upper + tolerance)
        return bool(inside.all()) and self._box.contains(x)

    def project(self, x: Vector) -> Vector:
        for _ in range(3):  # the later passes remove the rounding error of a long way
            if not np.isfinite(x).all() or self.contains(x):
                break
            x = self._box.project(self._nearest(x))
        return x

    def clip(self, x: Vector) -> Vector:
        return self._box.project(x)

    def scaled(self, scales: Vector) -> "Polyhedron":
        A, lower, upper = self._given
        return Polyhedron(A * scales, lower, upper, self._box.scaled(scales))

    def _nearest(self, v: Vector) -> Vector:
        """The least-distance problem, by non-negative least squares (Lawson and Hanson)."""
        v = self._origin + self._Z @ (self._Z.T @ v)
        violation = self._k - self._G @ v - _FEASIBLE / 1e3 * (1 + np.abs(v).max())
        if (kappa := violation.max(initial=0)) <= 0:
            return v
        matrix = np.vstack([self._G.T, violation / kappa])
        target = np.append(np.zeros(v.size), 1)
        q = matrix @ _nonnegative_fit(matrix, target) - target
        return v - kappa * q[:-1] / q[-1] if q[-1] < -1e-14 else v  # q = 0: the set is empty

    def gradient(self, f: Objective, x: Vector, fx: float, h: float) -> Vector:
        probes = []
        for z in self._Z.T:
            sides = [x + h * z, x - h * z]
            # In a corner both sides can be infeasible; their projections lead along its edges.
            feasible = [side for side in sides if self.contains(side)][:1]
            probes += feasible or [
                probe
                for probe in map(self.project, sides)
                if np.linalg.norm(probe - x) > 1e-2 * h and self.contains(probe)
            ]
        changes = np.array(f.many(probes)) - fx
        if not probes or not np.isfinite(changes).all():
            return np.full(x.size, np.nan)
        steps = (np.array(probes) - x) @ self._Z
        return self._Z @ np.linalg.lstsq(steps, changes, rcond=1e-4)[0]

    def face(self, x: Vector, g: Vector) -> Projector:
        active = self._G[self._G @ x - self._k <= _ACTIVE * (1 + np.abs(x).max())]
        basis = self._tangent(active[_nonnegative_fit(active.T, g) > 0])
        return partial(_onto, basis)

    def _tangent(self, normals: Vector) -> Vector:
        return self._Z @ null_space(normals @ self._Z, rcond=_RANK) if len(normals) else self._Z

    def directions(self, x: Vector, alpha: float, rng: np.random.Generator) -> Iterator[Vector]:
        near = self._G[self._G @ x - self._k <= alpha]
        subspace = self._tangent(near)
        d = subspace @ rng.standard_normal(subspace.shape[1])
        yield d
        yield -d
        if len(near) + subspace.shape[1] == self._Z.shape[1]:  # independent normals
            rays = np.linalg.pinv(near).T
            yield from rays[random_half(len(rays), rng)]
        else:  # a degenerate corner: project random vectors on the cone
            for _ in near:
                v = self._Z @ rng.standard_normal(self._Z.shape[1])
                ray = v + near.T @ _nonnegative_fit(near.T, -v)
                if np.linalg.norm(ray) > _ACTIVE:
                    yield ray
        yield from -near[random_half(len(near), rng)]


def _onto(basis: Vector, v: Vector) -> Vector:
    return basis @ (basis.T @ v)


def _nonnegative_fit(matrix: Vector, target: Vector) -> Vector:
    if not matrix.shape[1]:
        return np.empty(0)
    return nnls(matrix, target, maxiter=100 * matrix.shape[1])[0]
