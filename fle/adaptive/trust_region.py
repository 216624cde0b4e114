"""The size and the shape of the region in which the fitted models are trusted."""

import numpy as np

from fle.adaptive import tuning
from fle.adaptive.domain import Domain
from fle.objective import Vector


class TrustRegion:
    """Step 19: the points centre + s @ `basis` with ‖s‖ ≤ 1.

    On a grid the basis is diagonal, and each discrete variable has |sᵢ| ≤ 1 by itself.
    """

    def __init__(self, domain: Domain, start: Vector, sizes: Vector, radius: float) -> None:
        self._domain, self._start, self._first_sizes = domain, start, sizes
        self.sizes, self.radius = sizes, radius
        self._shape = np.eye(sizes.size)

    @property
    def basis(self) -> Vector:
        if self._domain.has_grid:  # never narrower than one step of the grid
            return np.diag(np.maximum(self.radius * self.sizes, self._domain.is_discrete))
        return self.radius * self._shape * self.sizes

    def resize(self, factor: float) -> None:
        largest = tuning.LARGEST_GRID_RADIUS if self._domain.has_grid else tuning.WIDEST_REGION
        self.radius = min(factor * self.radius, largest)

    def follow(self, centre: Vector) -> None:
        """A variable's size is at least how far it has moved."""
        sizes = np.maximum(self._first_sizes, np.abs(centre - self._start))
        self.sizes = np.minimum(sizes, self._domain.widths)

    def reshape(self, gradient: Vector, hessian: Vector, rate: float) -> None:
        """Stretch the region along valleys, at the same volume, so that f looks rounder in it."""
        curvatures, axes = np.linalg.eigh(hessian)
        # Curvature that is small beside the slope does not show in the values, and means little.
        curvatures = np.abs(curvatures) + tuning.SLOPE_AS_CURVATURE * np.linalg.norm(gradient)
        if not 0 < curvatures.min() <= curvatures.max() < np.inf:
            return
        logarithms, limit = np.log(curvatures), tuning.LARGEST_LOG_CURVATURE
        logarithms = np.clip(logarithms - logarithms.mean(), -limit, limit)
        factors = np.exp(-rate * (logarithms - logarithms.mean()) / 2)
        left, lengths, right = np.linalg.svd((axes * factors) @ axes.T @ self._shape)
        self._shape = left * np.clip(lengths, 1 / tuning.LONGEST_AXIS, tuning.LONGEST_AXIS) @ right
