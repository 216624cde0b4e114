"""One number per solver from a performance profile, to rank by, and how sure it is."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

AREA_DOUBLINGS = 6
RESAMPLES = 2000


def scores(costs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return three tables, with a row per seed and a column per solver.

    "solved" is ρ(∞), "fastest" is ρ(1), and "area" is the mean of ρ over log α from 1 to 64.
    """
    return {name: credit.groupby(level="seed").mean() for name, credit in _credits(costs).items()}


def areas(costs: pd.DataFrame) -> pd.DataFrame:
    """What each row adds to the area, from 0 to 1."""
    return _credits(costs)["area"]


def by_problem(table: pd.DataFrame | pd.Series) -> Any:
    """The rows, grouped so that a problem's seeds are together."""
    levels = [k for k, name in enumerate(table.index.names) if name != "seed"]
    return table.groupby(level=levels, sort=False)


def interval(table: pd.DataFrame) -> pd.DataFrame:
    """The 95% percentile bootstrap interval of each column's mean; the rows "low" and "high"."""
    values, count = table.to_numpy(), len(table)
    means = [np.bincount(_resample(k, count), minlength=count) @ values for k in range(RESAMPLES)]
    ends = np.sort(means, axis=0)[[RESAMPLES // 40, -1 - RESAMPLES // 40]] / count
    return pd.DataFrame(ends if count > 1 else np.nan, ["low", "high"], table.columns)


def _credits(costs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    ratios = costs.div(costs.min(axis=1), axis=0).fillna(np.inf)
    return {
        "solved": ratios < np.inf,
        "fastest": ratios <= 1,
        "area": (1 - ratios.apply(np.log2) / AREA_DOUBLINGS).clip(lower=0),
    }


def _resample(k: int, count: int) -> NDArray[np.int64]:
    """Rows drawn by MurmurHash3's mixer, which the report's JavaScript can repeat exactly."""
    h = np.arange(k * count + 1, (k + 1) * count + 1).astype(np.uint32) * np.uint32(0x9E3779B9)
    h = (h ^ (h >> 16)) * np.uint32(0x85EBCA6B)
    h = (h ^ (h >> 13)) * np.uint32(0xC2B2AE35)
    return (h >> 2).astype(np.int64) * count >> 30
