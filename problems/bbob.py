"""The 24 noise-free functions of COCO's suite bbob, from the package coco-experiment."""

import importlib.util
from functools import partial

import numpy as np

from problems.problem import Problem, ProblemRef, Vector, as_point

SIZES = (2, 3, 5, 10, 20, 40)
_INSTANCE = 1
_FUNCTIONS = (
    *("sphere", "separable-ellipsoid", "separable-rastrigin", "bueche-rastrigin", "linear-slope"),
    *("attractive-sector", "step-ellipsoid", "rosenbrock", "rotated-rosenbrock"),
    *("ellipsoid", "discus", "bent-cigar", "sharp-ridge", "different-powers"),
    *("rastrigin", "weierstrass", "schaffer", "ill-conditioned-schaffer", "griewank-rosenbrock"),
    *("schwefel", "gallagher-101", "gallagher-21", "katsuura", "lunacek"),
)
NAMES = tuple(f"bbob{number:02}-{name}" for number, name in enumerate(_FUNCTIONS, 1))


def available() -> bool:
    return importlib.util.find_spec("cocoex") is not None


def references() -> list[ProblemRef]:
    if not available():
        raise ValueError(
            "the suite 'bbob' needs coco-experiment: "
            "pip install '.[coco]' in the checkout, or pip install coco-experiment"
        )
    definition = f"bbob instance {_INSTANCE}"
    return [
        ProblemRef(name, n, definition, partial(_load, name, n), backend="coco")
        for n in SIZES
        for name in NAMES
    ]


def _load(name: str, n: int) -> Problem:
    import cocoex

    function = cocoex.BareProblem("bbob", NAMES.index(name) + 1, n, _INSTANCE)

    def fun(x: Vector) -> float:
        return function(as_point(x, n).copy())  # it refuses a read-only array

    return Problem(name, fun, np.zeros(n))
