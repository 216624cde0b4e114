"""Help for adapters of other people's libraries."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from fle.objective import Objective, Vector


def finite_stand_in(f: Objective) -> Callable[[Vector], float]:
    """For models that one inf or NaN would ruin: give a value worse than any seen instead."""
    highest = -math.inf

    def fun(x: Vector) -> float:
        nonlocal highest
        if (value := f(x)) < math.inf:
            highest = max(highest, value)
            return value
        return highest + abs(highest) + 1 if highest > -math.inf else 1e30

    return fun


@contextmanager
def seeded_global_generator(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator for a library that draws from it, and put it back after."""
    saved = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(saved)  # noqa: NPY002
