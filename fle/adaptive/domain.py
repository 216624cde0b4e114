"""The variables that the method works in, and what is known of them without any evaluation."""

import numpy as np

from fle import quadratic_program
from fle.adaptive import tuning
from fle.constraints import LinearRows
from fle.objective import Mask, Vector
from fle.quadratic_program import Rows
from fle.region import Region


class Domain:
    """The variables that are not fixed, with their bounds and linear constraints (step 1).

    The method sees only these free variables. `whole` puts the fixed ones back.
    """

    def __init__(
        self,
        x0: Vector,
        box: Region,
        linear: LinearRows,
        *,
        hints: Vector | None = None,
        are_hints_given: bool = False,
        is_discrete: Mask | None = None,
    ) -> None:
        """`hints` are guesses of the variables' sizes. A discrete variable is a whole number."""
        lower, upper = box.sides(x0.size)
        is_discrete = np.zeros(x0.size, bool) if is_discrete is None else is_discrete
        with np.errstate(over="ignore"):
            widths = upper - lower
        is_free = widths > np.where(is_discrete, 0, tuning.NARROWEST_RANGE * np.spacing(np.abs(x0)))
        self._x0, self.indices = x0, np.flatnonzero(is_free)
        self.lower, self.upper, self.widths = lower[is_free], upper[is_free], widths[is_free]
        self.is_bounded = bool(np.isfinite([self.lower, self.upper]).any())
        fixed_terms = linear.A[:, ~is_free] @ x0[~is_free]
        self.linear = linear._replace(A=linear.A[:, is_free], b=linear.b - fixed_terms)
        self.start = x0[is_free]
        self.is_discrete: Mask = is_discrete[is_free]
        self.labels = self.indices.tolist()  # the caller's index of each variable, for messages
        self.has_given_hints = are_hints_given
        self.has_grid = bool(self.is_discrete.any())
        guessed = typical_sizes(x0) if hints is None else hints
        self.guessed_sizes = np.minimum(guessed[is_free], self.widths)

    def whole(self, points: Vector) -> Vector:
        """Return a point, or a row per point, with the fixed variables in their places."""
        if self.indices.size == self._x0.size:
            return points
        whole = np.tile(self._x0, (*points.shape[:-1], 1))
        whole[..., self.indices] = points
        return whole

    def agrees_with_fixed(self, points: Vector) -> Mask:
        """Tell for each row of all variables whether the fixed ones have their values."""
        return (self.whole(points[:, self.indices]) == points).all(axis=1)

    def clip(self, points: Vector) -> Vector:
        if not self.is_bounded:
            return points
        return np.minimum(np.maximum(points, self.lower), self.upper)

    def snap(self, points: Vector) -> Vector:
        """The nearest points within the bounds and on the grid."""
        points = self.clip(points)
        # Adding 0 turns -0 into 0, so that equal points have equal bytes.
        return (
            np.where(self.is_discrete, np.rint(points), points) + 0.0 if self.has_grid else points
        )

    def mirror(self, points: Vector) -> Vector:
        """Reflect points in the bounds that they have crossed, so that none piles up on a bound."""
        return self.clip(2 * self.clip(points) - points) if self.is_bounded else points

    def moved(self, x: Vector, step: Vector) -> Vector:
        """Return x + step. A step that reaches a bound but for rounding ends exactly on it."""
        moved = x + step
        if not self.is_bounded:
            return moved
        rounding = tuning.ROUNDING_ERRORS * tuning.EPSILON * np.abs(step)
        moved = np.where(moved - self.lower < rounding, self.lower, moved)
        return np.where(self.upper - moved < rounding, self.upper, moved)

    def step_limits(self, x: Vector, scale: Vector | float) -> tuple[Vector, Vector]:
        """The bounds on a step from x, in units of `scale`."""
        return (self.lower - x) / scale, (self.upper - x) / scale

    def onto_linear_constraints(self, x: Vector, scale: Vector) -> Vector:
        """The nearest point that meets the bounds and, if any does, the linear constraints."""
        A, b, is_equality, _ = self.linear
        if not A.size:
            return x
        rows = Rows(A @ x - b, A * scale, is_equality, *self.step_limits(x, scale))
        step = quadratic_program.shortest(rows)
        return x if step is None else self.moved(x, step * scale)

    def can_move(self, x: Vector, i: int, distance: float) -> bool:
        """Tell whether the objective gets to see a change of this size in variable i."""
        return True


def typical_sizes(x: Vector) -> Vector:
    """|x|, except that an entry at zero says nothing of its scale."""
    sizes = np.abs(x)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)
