"""A feasible set with general linear constraints."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from fle.constraints import LinearRows
from fle.objective import Objective, Vector
from fle.quadratic_program import least_distance
from fle.region import Box, Constrained, Projector, Region, random_half

# These are relative to the sum of the sizes of a row's own terms, so no other variable has a say.
_FEASIBLE = 1e-11  # far below the difference step, so that probes respect it
_ACTIVE = 1e-9
_RANK = 1e-10
_PROJECTIONS = 3  # the later ones remove the rounding error of a long way
_AIM_INSIDE = 4  # a projection ends this many rounding errors inside of an inequality


class Polyhedron(Constrained):
    """Linear constraints, met to rounding or better, within a box that is kept exactly.

    The columns of Z span the null space of the equalities. Each inequality, and each bound, is a
    row of Ax ≤ b, and the same row of G is its inward unit normal in the range of Z.
    """

    is_box = False

    def __init__(self, rows: LinearRows, box: Region) -> None:
        n = rows.A.shape[1]
        self._rows = rows
        self._box = Box(*box.sides(n))
        # However the caller adds up a row, the sum is off by less than this share of its terms.
        self._rounding = (n + 2) * sys.float_info.epsilon
        self._tolerances = np.where(rows.keep_feasible, -self._rounding, _FEASIBLE)

        bounds = LinearRows.between(np.eye(n), self._box.lower, self._box.upper)
        A, b, equal, _ = rows.joined(bounds)
        lengths = np.linalg.norm(A, axis=1)
        lengths[lengths == 0] = 1
        A, b = A / lengths[:, None], b / lengths
        self._equalities = A[equal], b[equal], np.linalg.pinv(A[equal], rtol=_RANK)
        self._Z = null_space(A[equal], rcond=_RANK) if equal.any() else np.eye(n)
        self.is_point = self._Z.shape[1] == 0

        G = -A @ self._Z @ self._Z.T
        lengths = np.linalg.norm(G, axis=1, keepdims=True)
        binding = ~equal & (lengths[:, 0] > _RANK)
        self._G, self._A = G[binding] / lengths[binding], A[binding] / lengths[binding]
        self._b = b[binding] / lengths[binding, 0]

    def contains(self, x: Vector) -> bool:
        A, b, is_equality, _ = self._rows
        values = A @ x - b
        values = np.where(is_equality, np.abs(values), values)
        inside = values <= self._tolerances * _size_of_terms(A, b, x)
        return bool(inside.all()) and self._box.contains(x)

    def project(self, x: Vector) -> Vector:
        for _ in range(_PROJECTIONS):
            if not np.isfinite(x).all() or self.contains(x):
                break
            x = self._box.project(self._nearest(x))
        return x

    def clip(self, x: Vector) -> Vector:
        return self._box.project(x)

    def scaled(self, scales: Vector) -> "Polyhedron":
        return Polyhedron(self._rows.scaled(scales), self._box.scaled(scales))

    def _nearest(self, x: Vector) -> Vector:
        """Aim just inside; or just outside, for two inequalities that amount to an equality."""
        A, b, inverse = self._equalities
        x = x + inverse @ (b - A @ x)
        rounding = self._rounding * _size_of_terms(self._A, self._b, x)
        for margins in (_AIM_INSIDE * rounding, -rounding):
            if (step := least_distance(-self._G, self._slacks(x) - margins)) is not None:
                return x + step[0]
        return x

    def _slacks(self, x: Vector) -> Vector:
        """The distance to each inequality, along the equalities."""
        return self._b - self._A @ x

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
        active = self._G[self._slacks(x) <= _ACTIVE * _size_of_terms(self._A, self._b, x)]
        basis = self._tangent(active[_nonnegative_fit(active.T, g) > 0])
        return partial(_onto, basis)

    def _tangent(self, normals: Vector) -> Vector:
        return self._Z @ null_space(normals @ self._Z, rcond=_RANK) if len(normals) else self._Z

    def directions(self, x: Vector, alpha: float, rng: np.random.Generator) -> Iterator[Vector]:
        near = self._G[self._slacks(x) <= alpha]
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


def _size_of_terms(A: Vector, b: Vector, x: Vector) -> Vector:
    """An entry of x that should be 0 carries the rounding errors of the others, hence the floor."""
    sizes = np.abs(x)
    return np.abs(A) @ np.maximum(sizes, _FEASIBLE * sizes.max()) + np.abs(b)


def _onto(basis: Vector, v: Vector) -> Vector:
    return basis @ (basis.T @ v)


def _nonnegative_fit(matrix: Vector, target: Vector) -> Vector:
    if not matrix.shape[1]:
        return np.empty(0)
    return nnls(matrix, target, maxiter=100 * matrix.shape[1])[0]
