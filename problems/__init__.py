"""Test problems: those of Moré and Wild, CUTEst, bbob, and models from applications.

`suite` and `cutest` return built-in problems. Make a `Problem` to compare solvers on your own.
"""

from __future__ import annotations

import pkgutil

from problems import cutest_problems, selection
from problems.problem import Problem

__all__ = ["Problem", "cutest", "suite"]
# A user's own folder of this name stays importable.
__path__ = pkgutil.extend_path(__path__, __name__)


def suite(name: str, *, backend: str = "s2mpj") -> list[Problem]:
    """Return the problems of a built-in suite.

    Parameters
    ----------
    name : str
        A suite, such as ``"more-wild"``, ``"cutest-small"`` or ``"applications"``, or the name of
        one problem. ``"more-wild:2-4"`` keeps the problems with 2 to 4 variables. The command
        ``fle list problems`` shows all names.
    backend : {"s2mpj", "pycutest"}, default "s2mpj"
        What evaluates CUTEst problems. ``"pycutest"`` needs Fortran CUTEst to be installed.

    Returns
    -------
    list of Problem
        The problems, ready to be evaluated.

    Raises
    ------
    ValueError
        If the name is unknown, or no problem has the size asked for.
    ImportError
        If the suite or the back end needs a library that is not installed.

    Examples
    --------
    >>> import problems
    >>> first = problems.suite("more-wild:2")[0]
    >>> first.name, round(first.fun(first.x0), 1)
    ('mw07-rosenbrock', 24.2)
    """
    return [reference.load() for reference in selection.select(name, backend)]


def cutest(name: str, n: int | None = None, *, backend: str = "s2mpj") -> Problem:
    """Return one problem of the CUTEst collection.

    Parameters
    ----------
    name : str
        Its name in CUTEst, such as ``"BEALE"``.
    n : int, optional
        The number of variables, for a problem that comes in several sizes. By default, the
        problem's usual size.
    backend : {"s2mpj", "pycutest"}, default "s2mpj"
        What evaluates CUTEst problems. ``"pycutest"`` needs Fortran CUTEst to be installed.

    Returns
    -------
    Problem
        The problem, with its starting point, and its bounds and constraints if it has any.

    Raises
    ------
    ValueError
        If the name is unknown, or the problem does not come with exactly `n` variables.
    ImportError
        If the back end is not installed.

    Examples
    --------
    >>> import problems
    >>> problem = problems.cutest("TRIDIA", n=5)
    >>> problem.n, problem.fun(problem.x0)
    (5, 14.0)
    """
    return cutest_problems.by_name(name, n, selection.checked_backend(backend)).load()
