"""The feasible set, as the steps see it: all of space here, bounds in `Box`."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from fle.objective import Objective, Vector

Projector = Callable[[Vector], Vector]

_NEGLIGIBLE = 1e-3  # the least part of a poll step that is worth an evaluation


def unit(d: Vector) -> Vector:
    return d / math.sqrt(d @ d)


class Region:
    """No constraints."""

    is_point = False
    is_box = True  # there are no constraints but, perhaps, bounds

    def contains(self, x: Vector) -> bool:
        return True

    def project(self, x: Vector) -> Vector:
        return x

    def clip(self, x: Vector) -> Vector:
        """Move x into the bounds."""
        return x

    def sides(self, n: int) -> tuple[Vector, Vector]:
        """The lower and the upper bounds, which may be infinite."""
        return self.clip(np.full(n, -np.inf)), self.clip(np.full(n, np.inf))

    def scaled(self, scales: Vector) -> "Region":
        """The same set in the variables x / scales."""
        return self

    def gradient(self, f: Objective, x: Vector, fx: float, h: float) -> Vector:
        """Forward differences (3.13)."""
        return (np.array(f.many(coordinate_points(x, enumerate((x + h).tolist())))) - fx) / h

    def face(self, x: Vector, g: Vector) -> Projector:
        """The projector on the directions that keep every constraint against which -g presses."""
        return _identity

    def along(self, x: Vector, beta: float, p: Vector, g: Vector) -> tuple[Vector, float]:
        """A point of the line search, and the change in f that g predicts there."""
        return x + beta * p, beta * float(g.dot(p))

    def poll(self, x: Vector, alpha: float, rng: np.random.Generator) -> Iterator[Vector]:
        """x ± αd, with d uniform on the unit sphere."""
        step = alpha * unit(rng.standard_normal(x.size))
        yield x + step
        yield x - step


def _identity(v: Vector) -> Vector:
    return v


def coordinate_points(x: Vector, changes: Iterable[tuple[int, float]]) -> Iterator[Vector]:
    """Yield x with one entry changed at a time, always in the same array."""
    point, original = x.copy(), x.tolist()
    for i, value in changes:
        point[i] = value
        yield point
        point[i] = original[i]


class Constrained(Region):
    """What bounds and linear constraints share (after Royer, Sohab and Vicente)."""

    def along(self, x: Vector, beta: float, p: Vector, g: Vector) -> tuple[Vector, float]:
        trial = self.project(x + beta * p)
        return trial, float(g @ (trial - x))

    def poll(self, x: Vector, alpha: float, rng: np.random.Generator) -> Iterator[Vector]:
        for d in self.directions(x, alpha, rng):
            if d.any():
                trial = self.project(x + alpha * unit(d))
                if np.linalg.norm(trial - x) >= _NEGLIGIBLE * alpha and self.contains(trial):
                    yield trial

    def directions(self, x: Vector, alpha: float, rng: np.random.Generator) -> Iterator[Vector]:
        """Random generators of the cone tangent to the constraints within α, then their normals."""
        raise NotImplementedError


def random_half(count: int, rng: np.random.Generator) -> list[int]:
    return list(rng.permutation(count)[: (count + 1) // 2])


class Box(Constrained):
    """lower <= x <= upper, in O(n) memory."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper = lower, upper
        self.is_point = bool((lower == upper).all())

    def contains(self, x: Vector) -> bool:
        return bool(((self.lower <= x) & (x <= self.upper)).all())

    def project(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    clip = project

    def scaled(self, scales: Vector) -> "Box":
        return Box(self.lower / scales, self.upper / scales)

    def gradient(self, f: Objective, x: Vector, fx: float, h: float) -> Vector:
        """Forward where that fits, else backward, else as far as the roomier side allows."""
        forward = (x + h <= self.upper) | (self.upper - x >= x - self.lower)
        probes = self.project(np.where(forward, x + h, x - h))
        moved = np.flatnonzero(probes != x)
        values = f.many(coordinate_points(x, zip(moved.tolist(), probes[moved], strict=True)))
        g = np.zeros(x.size)
        g[moved] = (np.array(values) - fx) / (probes - x)[moved]
        return g

    def face(self, x: Vector, g: Vector) -> Projector:
        free = ~(((x <= self.lower) & (g >= 0)) | ((x >= self.upper) & (g <= 0)))
        return partial(np.multiply, free)

    def directions(self, x: Vector, alpha: float, rng: np.random.Generator) -> Iterator[Vector]:
        near_lower, near_upper = x - self.lower <= alpha, self.upper - x <= alpha
        d = rng.standard_normal(x.size)
        one_sided = np.flatnonzero(near_lower != near_upper)
        inward = np.where(near_lower, 1.0, -1.0)
        for sign, subspace in (
            (1, ~near_lower & ~near_upper),
            (-1, near_lower & near_upper & (self.lower < self.upper)),
        ):
            yield d * subspace
            yield -d * subspace
            for i in one_sided[random_half(one_sided.size, rng)]:
                ray = np.zeros(x.size)
                ray[i] = sign * inward[i]
                yield ray
