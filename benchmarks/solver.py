"""FLE's own time, memory and parallel speed-up."""

import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.optimize

import fle
from benchmarks.timing import Row, least_seconds, own_seconds, run

_LARGE = """
import time, numpy as np, fle, fle.interface
time.sleep(0.1)
w = np.linspace(1, 100, 10_000)
if {run}:
    result = fle.minimize(lambda x: w @ (x - 1) ** 2, np.zeros(w.size), maxiter=25)
    assert result.fun < 1e-4 * w.sum()
"""
_ADAPTIVE = """
import time, numpy as np, fle, fle.interface
time.sleep(0.1)
w = np.linspace(1, 100, 1000)
if {run}:
    result = fle.minimize(
        lambda x: w @ (x - 1) ** 2, np.zeros(w.size), variant="adaptive", max_evals=30_000, seed=0
    )
    assert result.fun < 1e-4 * w.sum() and result.nfev_low
"""
_WITH_MODELS = {
    "within bounds": {"bounds": [(-2, 0.8)]},
    "five variables on a grid": {"bounds": [(-2, 0.8)], "granularity": [0.1, 0] * 5},
}


def rosenbrock(x: np.ndarray) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def _own_microseconds(solve: Callable, n: int) -> float:
    return 1e6 * own_seconds(solve, rosenbrock, n, repeats=5)


def _waiting(x: np.ndarray) -> float:
    time.sleep(0.02)
    return float(np.arange(1, x.size + 1) @ (x - 1) ** 2)


def measure() -> Iterator[Row]:
    for variant, method, n, most in [
        ("paper", "BFGS", 10, 1 / 3),
        ("paper", "BFGS", 100, 1 / 2),
        ("adaptive", "Nelder-Mead", 10, 1),
        ("adaptive", "Nelder-Mead", 100, 1),
    ]:
        limit = {"maxiter": 100} if method == "BFGS" else {"maxfev": 100 * (n + 1)}
        ours = _own_microseconds(
            partial(fle.minimize, max_evals=100 * (n + 1), seed=0, variant=variant), n
        )
        theirs = _own_microseconds(
            partial(scipy.optimize.minimize, method=method, options=limit), n
        )
        yield Row(
            f"Own time per evaluation at n = {n}: variant {variant} against SciPy's {method}",
            f"{ours:.1f} against {theirs:.1f} µs: {ours / theirs:.2f}",
            f"at most {most:.2f}",
            ours / theirs <= most,
        )

    for what, arguments in _WITH_MODELS.items():
        solve = partial(fle.minimize, max_evals=220, seed=0, variant="adaptive", **arguments)
        milliseconds = 1e3 * own_seconds(solve, rosenbrock, 10, repeats=3)
        yield Row(
            f"Own time per evaluation at n = 10, with fitted models: {what}",
            f"{milliseconds:.1f} ms",
            "at most 10 ms",
            milliseconds <= 10,
        )

    for what, code in (("n = 10,000", _LARGE), ("n = 1000, variant adaptive", _ADAPTIVE)):
        idle, busy = (
            run(sys.executable, "-c", code.format(run=flag)).megabytes for flag in (False, True)
        )
        used = busy - idle
        yield Row(
            f"Memory above the imports at {what}", f"{used:.0f} MB", "under 200 MB", used < 200
        )

    serial, parallel = (
        least_seconds(
            partial(fle.minimize, _waiting, np.zeros(32), max_evals=400, workers=workers), 1
        )
        for workers in (1, 8)
    )
    ratio = serial / parallel
    yield Row("8 workers, n = 32, 20 ms per evaluation", f"{ratio:.1f}× faster", "4×", ratio >= 4)
