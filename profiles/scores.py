"""One number per solver from a performance profile, to rank by."""

import numpy as np
import pandas as pd

AREA_DOUBLINGS = 6


def scores(costs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return three tables, with a row per seed and a column per solver.

    "solved" is ρ(∞), "fastest" is ρ(1), and "area" is the mean of ρ over log α from 1 to 64.
    """
    ratios = costs.div(costs.min(axis=1), axis=0).fillna(np.inf)
    credits = {
        "solved": ratios < np.inf,
        "fastest": ratios <= 1,
        "area": (1 - ratios.apply(np.log2) / AREA_DOUBLINGS).clip(lower=0),
    }
    return {name: credit.groupby(level="seed").mean() for name, credit in credits.items()}
