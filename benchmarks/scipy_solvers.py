"""Two SciPy solvers that stop at 100(n+1) evaluations, in the shape that both harnesses take."""

import contextlib

from scipy.optimize import minimize


class _Spent(Exception):
    pass


def _solve(method, fun, x0):
    left = 100 * (len(x0) + 1)

    def counted(x):
        nonlocal left
        if (left := left - 1) < 0:
            raise _Spent
        return fun(x)

    with contextlib.suppress(_Spent):
        return minimize(counted, x0, method=method).x
    return x0


def nelder_mead(fun, x0):
    return _solve("Nelder-Mead", fun, x0)


def bfgs(fun, x0):
    return _solve("BFGS", fun, x0)
