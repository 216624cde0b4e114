"""The 53 problems of Moré and Wild (SIAM J. Optim. 20, 2009), smooth and piecewise smooth."""

from functools import partial
from typing import NamedTuple

import numpy as np

from problems.problem import Problem, ProblemRef, Vector, as_point

REVISION = 1  # raise it when any value changes


class _Family(NamedTuple):
    function: str
    sizes: tuple[tuple[int, int, int], ...]  # n, m, and s in the start point 10^s x_s
    start: tuple[float, ...] | float | None  # None: a formula in n
    nonnegative: bool = False  # the piecewise-smooth form takes max(x, 0)


def _both_starts(*sizes: tuple[int, int]) -> tuple[tuple[int, int, int], ...]:
    return tuple((n, m, s) for n, m in sizes for s in (0, 1))


_FAMILIES = (
    _Family("linear_full_rank", _both_starts((9, 45)), 1),
    _Family("linear_rank_one", _both_starts((7, 35)), 1),
    _Family("linear_zero_rows", _both_starts((7, 35)), 1),
    _Family("rosenbrock", _both_starts((2, 2)), (-1.2, 1)),
    _Family("helical_valley", _both_starts((3, 3)), (-1, 0, 0)),
    _Family("powell_singular", _both_starts((4, 4)), (3, -1, 0, 1)),
    _Family("freudenstein_roth", _both_starts((2, 2)), (0.5, -2)),
    _Family("bard", _both_starts((3, 15)), 1, True),
    _Family("kowalik_osborne", ((4, 11, 0),), (0.25, 0.39, 0.415, 0.39), True),
    _Family("meyer", ((3, 16, 0),), (0.02, 4000, 250)),
    _Family("watson", _both_starts((6, 31), (9, 31), (12, 31)), 0.5),
    _Family("box_3d", ((3, 10, 0),), (0, 10, 20)),
    _Family("jennrich_sampson", ((2, 10, 0),), (0.3, 0.4), True),
    _Family("brown_dennis", _both_starts((4, 20)), (25, 5, -5, -1)),
    _Family("chebyquad", tuple((n, n, 0) for n in range(6, 12)), None),
    _Family("brown_almost_linear", ((10, 10, 0),), 0.5, True),
    _Family("osborne_1", ((5, 33, 0),), (0.5, 1.5, 1, 0.01, 0.02), True),
    _Family(
        "osborne_2", _both_starts((11, 65)), (1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5), True
    ),
    _Family("bdqrtic", tuple((n, 2 * (n - 4), 0) for n in (8, 10, 11, 12)), 1),
    _Family("cube", tuple((n, n, 0) for n in (5, 6, 8)), 0.5),
    _Family(
        "mancino", (*_both_starts((5, 5)), (8, 8, 0), (10, 10, 0), *_both_starts((12, 12))), None
    ),
    _Family("heart8", _both_starts((8, 8)), (-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5)),
)
_PROBLEMS = [(family, *size) for family in _FAMILIES for size in family.sizes]


def references(*, smooth: bool) -> list[ProblemRef]:
    return [
        ProblemRef(
            _name(index, smooth),
            n,
            f"more-wild {REVISION}",
            partial(_load, index, smooth),
            backend="numba",
            has_residuals=smooth,
        )
        for index, (_, n, _, _) in enumerate(_PROBLEMS)
    ]


def _name(index: int, smooth: bool) -> str:
    function = _PROBLEMS[index][0].function.replace("_", "-")
    return f"mw{index + 1:02}-{function}{'' if smooth else '-l1'}"


def _load(index: int, smooth: bool) -> Problem:
    from problems import more_wild_kernels as kernels  # Numba is slow to import

    family, n, m, s = _PROBLEMS[index]
    function = getattr(kernels, family.function)
    sum_of_squares, sum_of_magnitudes = kernels.sum_of_squares, kernels.sum_of_magnitudes

    if family.start is not None:
        start = np.ones(n) * family.start
    elif family.function == "chebyquad":
        start = np.arange(1, n + 1) / (n + 1)
    else:
        start = -8.710996e-4 * function(np.zeros(n), m)

    def residuals(x: Vector) -> Vector:
        return function(as_point(x, n), m)

    def squares(x: Vector) -> float:
        return sum_of_squares(function(as_point(x, n), m))

    def magnitudes(x: Vector) -> float:
        return sum_of_magnitudes(residuals(np.maximum(x, 0.0) if family.nonnegative else x))

    name, x0 = _name(index, smooth), 10**s * start
    fun = squares if smooth else magnitudes
    fun(x0)  # compile now, so that forked runs inherit the machine code
    return Problem(name, fun, x0, residuals=residuals if smooth else None)
