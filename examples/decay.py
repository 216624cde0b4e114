"""Problems: fit a sum of decaying exponentials to data."""

import numpy as np

from problems import Problem

TIMES = np.linspace(0, 4, 30)


def model(x):
    amplitudes, rates = x.reshape(2, -1)
    with np.errstate(all="ignore"):
        return np.exp(-np.outer(TIMES, rates)) @ amplitudes


def fit(terms):
    data = model(np.tile(np.arange(1.0, terms + 1), 2))
    x0 = np.linspace(0.5, 1, 2 * terms)
    return Problem(f"decay-{terms}", None, x0, residuals=lambda x: model(x) - data)


problems = [fit(terms) for terms in (1, 2, 3)]
