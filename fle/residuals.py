"""Turns what a function of residuals returns into the value that the method minimizes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fle import checks
from fle.objective import Outputs, Vector

_NO_CONSTRAINTS = np.empty(0)

# SciPy's losses ρ(z) of a squared residual z, each with its inverse.
_Function = Callable[[Vector], Vector]
_LOSSES: dict[str, tuple[_Function, _Function] | None] = {
    "linear": None,
    "soft_l1": (lambda z: 2 * z / (np.sqrt(1 + z) + 1), lambda rho: rho * (1 + rho / 4)),
    "huber": (
        lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
        lambda rho: np.where(rho <= 1, rho, ((rho + 1) / 2) ** 2),
    ),
    "cauchy": (np.log1p, np.expm1),
    "arctan": (np.arctan, np.tan),
}


class Loss(NamedTuple):
    """A robust loss is the sum of the squares of other residuals, which have the same signs."""

    name: str
    scale: float

    def applied(self, residuals: Vector) -> Vector:
        return self._mapped(residuals, 0)

    def undone(self, residuals: Vector) -> Vector:
        return self._mapped(residuals, 1)

    def _mapped(self, residuals: Vector, direction: int) -> Vector:
        if (functions := _LOSSES[self.name]) is None:
            return residuals
        sizes = np.sqrt(functions[direction]((residuals / self.scale) ** 2))
        return np.where(np.isfinite(residuals), np.copysign(self.scale * sizes, residuals), np.nan)


def read_loss(name: Any, scale: Any) -> Loss:
    if not isinstance(name, str) or name.lower() not in _LOSSES:
        raise ValueError(checks.unknown("loss", str(name), _LOSSES))
    return Loss(name.lower(), checks.positive("f_scale", scale))


@dataclass(frozen=True)
class SumOfSquares:
    """x ↦ half the sum of the squared residuals, together with those."""

    fun: Callable[[Vector], Any]
    loss: Loss

    def __call__(self, x: Vector) -> Outputs:
        returned = self.fun(x)
        residuals, precision = _as_vector(returned)
        with np.errstate(all="ignore"):
            residuals = self.loss.applied(residuals)
            cost = float(residuals @ residuals) / 2
            # The type of f tells the method how many digits it has.
            f = precision(cost) if cost < np.finfo(precision).max else cost
        return Outputs(f, _NO_CONSTRAINTS, _NO_CONSTRAINTS, residuals)


def _as_vector(returned: Any) -> tuple[Vector, type[np.floating[Any]]]:
    """A copy, since the function may fill the same array at every call."""
    if isinstance(returned, np.ma.MaskedArray):
        returned = np.ma.filled(returned.astype(float), np.nan)
    try:
        array = np.asarray(returned)
        if array.dtype.kind == "O":  # None would become NaN
            array = np.array([float(item) for item in array.ravel()]).reshape(array.shape)
    except (TypeError, ValueError):
        array = np.array("")
    if array.dtype.kind not in "fiu":
        advice = "; give the real and the imaginary parts" if array.dtype.kind == "c" else ""
        raise TypeError(f"fun must return real residuals, but returned {returned!r:.200}{advice}")
    if array.ndim > 1 or not array.size:
        raise ValueError(
            f"fun must return a vector of residuals, but returned an array of shape {array.shape}"
        )
    return np.array(
        array, dtype=float, ndmin=1
    ), np.float32 if array.dtype == np.float32 else np.float64
