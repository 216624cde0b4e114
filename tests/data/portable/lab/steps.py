import numpy as np

runs_so_far = []


def trial_point(x, radius, rng, bounds):
    y = x + radius * rng.standard_normal(x.size)
    return y if bounds is None else np.clip(y, bounds.lb, bounds.ub)
