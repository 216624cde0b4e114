"""A solver that uses all that a solver can be given, a helper, data, and state of its own."""

import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from steps import runs_so_far, trial_point


def solve(fun, x0, rng, bounds, constraints, residuals=None):
    runs_so_far.append(1)
    assert len(runs_so_far) == 1, "an earlier run has left its state"
    radius = float((Path(__file__).parent / "tables" / "radius.txt").read_text())
    with open("lab/shrink.txt") as file:
        shrink = float(file.read())
    x, f = x0, ThreadPoolExecutor(1).submit(fun, x0).result()
    while True:
        y = trial_point(x, radius * random.random() * np.random.rand(), rng, bounds)  # noqa: NPY002
        value = fun(y) if residuals is None else np.sum(residuals(y) ** 2)
        value += sum(np.sum(np.abs(constraint.fun(y))) for constraint in constraints)
        x, f, radius = (y, value, radius) if value < f else (x, f, shrink * radius)
        fun.report(x)
        fun.log(radius=np.float32(radius))
