"""A solver: compass search. `fun` counts, logs, and ends the run at the budget."""

import numpy as np


def solve(fun, x0, step=1.0):
    x, fx = x0, fun(x0)
    directions = np.vstack([np.eye(x0.size), -np.eye(x0.size)])
    while step > 1e-12:
        for d in directions:
            if (value := fun(x + step * d)) < fx:
                x, fx = x + step * d, value
                break
        else:
            step /= 2
