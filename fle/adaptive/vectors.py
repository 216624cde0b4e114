"""Operations on short vectors. NumPy's general ones would take longer than a cheap objective."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr
from scipy.linalg.blas import idamax
from scipy.linalg.lapack import dgesv

from fle.objective import Mask, Vector


def largest(vector: Vector) -> float:
    """The largest absolute value of an entry."""
    return abs(vector.item(idamax(vector)))


def all_true(mask: Mask) -> bool:
    return 0 not in mask.tobytes()


def solve_linear(matrix: Vector, right_sides: Vector) -> Vector | None:
    """None if the matrix is singular, or the solution overflows."""
    _, _, solution, info = dgesv(matrix, right_sides)
    return solution if info == 0 and all_true(np.isfinite(solution)) else None


def most_independent(rows: Vector) -> NDArray[np.intp]:
    """The indices of as many rows as there are columns, each the longest beside those before it."""
    return qr(rows.T, mode="r", pivoting=True, check_finite=False)[1][: rows.shape[1]]
