"""From a table of costs to performance and data profiles, as exact step functions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Profile:
    """The share of problems with a measure of at most α, for each solver (the columns).

    The index holds every α at which a curve steps up. `mean`, `low` and `high` are over the seeds.
    """

    kind: str  # "performance" or "data"
    mean: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame

    def at(self, alpha: float) -> pd.Series:
        """The mean curves at α; at inf, the share of problems solved."""
        return self.mean.loc[:alpha].iloc[-1]


def performance_profile(costs: Any) -> Profile:
    """Take a table with a row per problem and a column per solver; inf or NaN means unsolved.

    With several seeds, the index has a level named "seed".
    """
    table = _checked(costs)
    return _profile("performance", table.div(table.min(axis=1), axis=0))


def data_profile(costs: Any, n: ArrayLike) -> Profile:
    """Like `performance_profile`; `n` is the dimension of each row's problem."""
    table = _checked(costs)
    sizes = np.asarray(n.reindex(table.index) if isinstance(n, pd.Series) else n, dtype=float)
    if sizes.shape not in ((), (len(table),)) or not (sizes >= 1).all():
        raise ValueError(f"n must give a dimension for each of the {len(table)} rows of costs")
    return _profile("data", table.div(np.broadcast_to(sizes + 1, len(table)), axis=0))


def _checked(costs: Any) -> pd.DataFrame:
    table = pd.DataFrame(costs).astype(float)
    if table.empty:
        raise ValueError("the table of costs needs at least one problem and one solver")
    if (table <= 0).any(axis=None):
        raise ValueError("costs must be positive; use inf or NaN for an unsolved problem")
    return table


def _profile(kind: str, measures: pd.DataFrame) -> Profile:
    values = measures.to_numpy()
    steps = np.unique(np.append(values[np.isfinite(values)], 0.0))
    by_seed = measures.groupby(level="seed") if "seed" in measures.index.names else [(0, measures)]
    shares = np.array([_shares(group.to_numpy(), steps) for _, group in by_seed])
    index = pd.Index(steps, name="alpha")
    mean, low, high = (
        pd.DataFrame(over_seeds, index=index, columns=measures.columns)
        for over_seeds in (shares.mean(axis=0), shares.min(axis=0), shares.max(axis=0))
    )
    return Profile(kind, mean, low, high)


def _shares(measures: NDArray[np.float64], steps: NDArray[np.float64]) -> NDArray[np.float64]:
    counts = [np.searchsorted(np.sort(column), steps, side="right") for column in measures.T]
    return np.transpose(counts) / len(measures)
