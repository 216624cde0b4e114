"""Fortran CUTEst through pycutest."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from problems.constraints import Constraint
from problems.problem import Problem, Vector, as_point
from problems.s2mpj import sif_bounds

INSTALL_GUIDE = "https://jfowkes.github.io/pycutest/_build/html/install.html"


def library() -> Any:
    try:
        import pycutest
    except ModuleNotFoundError:
        raise ImportError(
            "the back end 'pycutest' needs pycutest: pip install '.[cutest]' in the checkout, "
            f"or pip install pycutest; see {INSTALL_GUIDE}"
        ) from None
    except (ImportError, RuntimeError) as error:
        raise ImportError(f"pycutest cannot find CUTEst ({error}); see {INSTALL_GUIDE}") from None
    return pycutest


def load(name: str, parameters: Mapping[str, float]) -> Problem:
    pycutest = library()
    # Without the file, pycutest would compile a broken module into its cache.
    if not Path(pycutest.system_paths.get_mastsif_path(), f"{name}.SIF").is_file():
        raise ValueError(f"there is no {name}.SIF in the folder that MASTSIF names")
    # The first import compiles the problem into the cache, and two at once would race.
    with filelock.FileLock(Path(os.environ.get("PYCUTEST_CACHE", "."), ".lock")):
        try:
            native = pycutest.import_problem(
                name,
                sifParams=dict(parameters) or None,
                sifOptions=["-force"] if parameters else None,  # for sizes the file does not list
                drop_fixed_variables=False,
            )
        except RuntimeError as error:
            raise ValueError(f"pycutest cannot build {name}: {error}") from None
    n, objective = native.n, native.obj

    def fun(x: Vector) -> float:
        return float(objective(as_point(x, n)))

    return Problem(
        name,
        fun,
        native.x0,
        bounds=sif_bounds(native.bl, native.bu),
        constraints=_constraints(native) if native.m else [],
    )


def _constraints(native: Any) -> list[Constraint]:
    sides, linear, n = sif_bounds(native.cl, native.cu), native.is_linear_cons, native.n
    found = []
    if linear.any():
        at_zero, J = native.cons(np.zeros(n), gradient=True)
        lower, upper = (sides.lb - at_zero)[linear], (sides.ub - at_zero)[linear]
        found.append(LinearConstraint(J[linear], lower, upper))

    def c(x: Vector) -> Vector:
        return native.cons(as_point(x, n))[~linear]

    if not linear.all():
        found.append(NonlinearConstraint(c, sides.lb[~linear], sides.ub[~linear]))
    return found
