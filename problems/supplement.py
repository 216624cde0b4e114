"""The four problems of the paper that S2MPJ lacks, compiled like the others."""

from collections.abc import Callable
from typing import Any

import numpy as np

from problems.problem import Problem, Vector
from problems.tape import Tape
from problems.tracing import Graph

_PALMER5D_T = (0, 1.570796, 1.396263, 1.308997, 1.221730, 1.125835, 1.047198, 0.872665, 0.698132,
               0.523599, 0.349066, 0.174533)  # fmt: skip
_PALMER5D_Y = (83.57418, 81.007654, 18.983286, 8.051067, 2.044762, 0, 1.170451, 10.479881,
               25.785001, 44.126844, 62.822177, 77.719674)  # fmt: skip


def _argline(x: Any) -> tuple[Any, Vector]:
    """ARGLINC with N = 10 and M = 20, less the two variables that do not enter f."""
    s = np.arange(2.0, 10).dot(x)
    return [-1.0, *(k * s - 1 for k in range(1, 19)), -1.0], np.ones(8)


def _nonmsqrt(x: Any) -> tuple[Any, Vector]:
    S = np.sin(np.arange(1.0, 10) ** 2).reshape(3, 3)
    B = S.copy()
    B[2, 0] = 0
    X = x.reshape(3, 3)
    return (X * X.sum(axis=1, keepdims=True) - B @ B).ravel(), (B - 0.8 * S).ravel()


def _palmer5d(x: Any) -> tuple[Any, Vector]:
    return np.vander(np.square(_PALMER5D_T), 4, increasing=True).dot(x) - _PALMER5D_Y, np.ones(4)


def _chained_rosenbrock(x: Any) -> tuple[Any, Vector]:
    return [*(10 * (x[1:] - x[:-1] * x[:-1])), *(1 - x[:-1])], -np.ones(x.size)


_RESIDUALS_AND_START: dict[str, Callable[[Any], tuple[Any, Vector]]] = {
    "ARGLINE": _argline,
    "NONMSQRT": _nonmsqrt,
    "PALMER5D": _palmer5d,
    "ROSENBR": _chained_rosenbrock,
}


def load(name: str, n: int) -> Problem:
    graph = Graph(n)
    residuals, x0 = _RESIDUALS_AND_START[name](graph.variables)
    return Problem(name, Tape(graph, graph.sum((1, F * F) for F in residuals)), x0)
